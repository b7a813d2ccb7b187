import { clearInterval, performance, setImmediate, setInterval } from '../wire/clock.js';

/** Sentinel takes at least this long from an election to the promotion. */
const STALL_MS = 100;
const TICK_MS = 50;

/**
 * Notices that the event loop has stood still. A sentinel's word of a failover may then lie unread
 * in its socket, and a write that went first would reach a master that is already replaced.
 */
export class StallWatch {
  private tickedAt = 0;
  private timer?: NodeJS.Timeout;
  /** Set until the sockets have been read again. */
  private waiting?: Set<() => void>;
  /** Each that has waited goes ahead, however long those before it take. */
  private isResuming = false;

  start(): void {
    this.tickedAt = performance.now();
    this.timer = setInterval(() => {
      if (!this.look()) this.tickedAt = performance.now();
    }, TICK_MS);
  }

  stop(): void {
    clearInterval(this.timer);
  }

  /** Whether the caller must wait. If so, `resume` is called once it need not. */
  defers(resume: () => void): boolean {
    return !this.isResuming && this.look()?.add(resume) !== undefined;
  }

  private look(): Set<() => void> | undefined {
    if (this.waiting || performance.now() - this.tickedAt < STALL_MS) return this.waiting;
    const waiting = (this.waiting = new Set<() => void>());
    // The first may run in this very turn, so only the second is sure to follow a read.
    setImmediate(() =>
      setImmediate(() => {
        this.waiting = undefined;
        this.tickedAt = performance.now();
        this.isResuming = true;
        for (const resume of waiting) resume();
        this.isResuming = false;
      }),
    );
    return waiting;
  }
}
