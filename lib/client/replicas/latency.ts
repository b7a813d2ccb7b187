const WINDOW = 6;
/** Differences below this are noise, and no reason to load one node alone. */
const NEAR = { share: 0.25, ms: 1 };

/** A node's round trip. Queues and a busy event loop only add to it, so the least of late counts. */
export class Latency {
  ms = Infinity;
  private recent: number[] = [];

  add(ms: number): void {
    this.recent = [...this.recent.slice(1 - WINDOW), ms];
    this.ms = Math.min(...this.recent);
  }
}

/** The highest latency that is about as near as `best`. */
export function nearLimit(best: number): number {
  return best + Math.max(NEAR.ms, best * NEAR.share);
}
