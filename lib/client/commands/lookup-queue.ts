import Denque from 'denque';
import { performance, setImmediate } from '../../wire/clock.js';

/** What was called while the server is being asked about a command. */
export interface DelayedWork {
  /** In commands. */
  size: number;
  /** What it needs to know itself. */
  lookups: Promise<void>[];
  run(waitedMs: number): void;
  giveUp(reason: string, cause?: unknown): void;
}

/** Keeps a command that waits to be looked up, and all that was called after it, in order. */
export class LookupQueue {
  /** In commands. */
  size = 0;
  private readonly entries = new Denque<{ size: number; proceed?: () => void }>();

  /** @param capacity How many commands may wait now. */
  constructor(private readonly capacity: () => number) {}

  enter(work: DelayedWork): void {
    const { size, lookups } = work;
    if (lookups.length === 0 && this.size === 0) return work.run(0);
    const learned = Promise.all(lookups);
    const capacity = this.capacity();
    if (this.size + size > capacity) {
      learned.catch(() => {});
      const reason = `${capacity} commands are waiting already (maxQueuedCommands).`;
      return void setImmediate(() => work.giveUp(reason));
    }

    const since = performance.now();
    const entry: { size: number; proceed?: () => void } = { size };
    const ready = (proceed: () => void): void => {
      entry.proceed = proceed;
      this.advance();
    };
    this.entries.push(entry);
    this.size += size;
    learned.then(
      () => ready(() => work.run(performance.now() - since)),
      (cause) => ready(() => work.giveUp('the master could not be asked for its keys.', cause)),
    );
  }

  private advance(): void {
    while (this.entries.peekFront()?.proceed) {
      const { size, proceed } = this.entries.shift()!;
      proceed!();
      this.size -= size;
    }
  }
}
