import { performance, sleep } from '../../client/index.js';
import type { CircuitBreaker } from './circuit-breaker.js';
import { RequestWindow, roomFor } from './request-window.js';

/** Leaves room among the scripts in flight for the loads of other calls. */
const MAX_WRITES_IN_FLIGHT = 256;
/** About the time that a write takes on a busy machine. */
const PATIENCE_PER_WRITE_MS = 0.2;
const POLL_MS = 5;

/**
 * Sets and evictions, in the order of the calls. One that waits here holds little more than its key
 * and its value. The callers of a burst wait long anyway, so it is not given up for a pause of
 * Redis that is shorter than the burst itself.
 */
export class WriteQueue {
  private readonly window = new RequestWindow(MAX_WRITES_IN_FLIGHT);
  /** The most that have waited since the queue was last empty. */
  private burst = 0;
  private held?: (() => void)[];

  constructor(
    private readonly breaker: CircuitBreaker,
    private maxPatience: number,
  ) {}

  get isIdle(): boolean {
    return this.window.isIdle;
  }

  get isHolding(): boolean {
    return this.held !== undefined;
  }

  inTurn<T>(write: () => Promise<T>, bytes = 0): Promise<T> {
    const { window } = this;
    const room = roomFor(bytes);
    if (window.backlog === 0 && !this.held) this.burst = 0;
    return new Promise((resolve) => {
      window.enter(() => {
        resolve(write().finally(() => window.leave(room)));
        return room;
      });
      this.burst = Math.max(this.burst, window.backlog);
    });
  }

  /** Takes the steps in order, once Redis answers again or the burst's patience has run out. */
  afterPause(step: () => void): void {
    if (this.held) this.held.push(step);
    else if (this.breaker.pausedSince === undefined) step();
    else void this.hold((this.held = [step]));
  }

  /** Holds nothing from now on. */
  giveUp(): void {
    this.maxPatience = 0;
    this.release();
  }

  private async hold(steps: (() => void)[]): Promise<void> {
    // The rest of a burst that is just being made.
    await Promise.resolve();
    const patience = Math.min(this.burst * PATIENCE_PER_WRITE_MS, this.maxPatience);
    const until = (this.breaker.pausedSince ?? 0) + patience;
    while (this.held === steps) {
      if (this.breaker.pausedSince === undefined || performance.now() >= until) this.release();
      else await sleep(POLL_MS);
    }
  }

  private release(): void {
    const { held = [] } = this;
    this.held = undefined;
    for (const step of held) step();
  }
}
