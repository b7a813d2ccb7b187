/** Slow answers come seldom, so fewer of them must do. */
const WINDOW = { answers: 6, ms: 1_000 };
/** Differences below this are noise, and no reason to load one node alone. */
const NEAR = { share: 0.25, ms: 1 };

/** A node's round trip. Queues and a busy event loop only add to it, so the least of late counts. */
export class Latency {
  ms = Infinity;
  private recent: number[] = [];

  add(ms: number): void {
    this.recent = [...this.recent.slice(1 - WINDOW.answers), ms];
    while (sum(this.recent.slice(1)) > WINDOW.ms) this.recent.shift();
    this.ms = Math.min(...this.recent);
  }
}

const sum = (all: number[]): number => all.reduce((total, ms) => total + ms, 0);

/** The highest latency that is about as near as `best`. */
export function nearLimit(best: number): number {
  return best + Math.max(NEAR.ms, best * NEAR.share);
}
