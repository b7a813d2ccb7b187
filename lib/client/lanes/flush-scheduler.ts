import { setImmediate } from '../../wire/clock.js';

export interface Flushable {
  readonly isAwaitingReplies: boolean;
  flush(): void;
}

/** Each only looks at the sockets. Together they cost about as much as the write they may save. */
const EXTRA_TURNS = 16;

/**
 * Sends what a client's lanes have gathered, at the end of the event loop's turn. So the callers
 * woken by all of that turn's replies share one socket write, which costs as much as dozens of calls.
 */
export class FlushScheduler {
  private due = new Set<Flushable>();
  private flushed: Flushable[] = [];
  private turnsWaited = 0;

  request(lane: Flushable): void {
    if (this.due.size === 0) setImmediate(this.run);
    this.due.add(lane);
  }

  private readonly run = (): void => {
    // Calls that were split between nodes would otherwise come back in ever smaller groups.
    const isSplit = this.flushed.length > 1 && this.flushed.some((lane) => lane.isAwaitingReplies);
    if (isSplit && this.turnsWaited++ < EXTRA_TURNS) return void setImmediate(this.run);

    this.turnsWaited = 0;
    this.flushed = [...this.due];
    this.due = new Set();
    for (const lane of this.flushed) lane.flush();
  };
}
