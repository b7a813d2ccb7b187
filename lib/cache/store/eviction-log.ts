import { EVERYTHING } from '../keys.js';

/** For each of the two lists. Past it, clearing the cache stands in for the list. */
export const MAX_KEPT_EVICTIONS = 10_000;
/** How far a promoted replica is assumed to lag at most. */
export const REPLAY_WINDOW_MS = 30_000;

/** The evictions that Redis has yet to get, and those that a failover could still undo. */
export class EvictionLog {
  private readonly owed = new Set<string>();
  /** When each was acknowledged, oldest first. */
  private readonly recent = new Map<string, number>();
  private overflowedAt = -Infinity;
  private underWay = 0;

  get isOutstanding(): boolean {
    return this.owed.size + this.underWay > 0;
  }

  get hasUnsent(): boolean {
    return this.owed.size > 0;
  }

  owe(targets: Iterable<string>): void {
    for (const target of targets) {
      if (this.owed.has(EVERYTHING)) return;
      if (target === EVERYTHING || this.owed.add(target).size > MAX_KEPT_EVICTIONS) {
        this.owed.clear();
        this.owed.add(EVERYTHING);
      }
    }
  }

  /** Hands some to `send`. They leave the list first, so one that is owed anew is sent anew. */
  async deliver(count: number, send: (targets: string[]) => Promise<unknown>): Promise<void> {
    const targets: string[] = [];
    for (const target of this.owed) if (targets.push(target) === count) break;
    for (const target of targets) this.owed.delete(target);
    this.underWay += targets.length;
    try {
      await send(targets);
      this.acknowledge(targets, performance.now());
    } catch (error) {
      this.owe(targets);
      throw error;
    } finally {
      this.underWay -= targets.length;
    }
  }

  acknowledge(targets: readonly string[], now: number): void {
    for (const target of targets) {
      this.recent.delete(target);
      this.recent.set(target, now);
    }
    if (this.recent.size <= MAX_KEPT_EVICTIONS) return;
    // A tenth at a time: finding the head of a Map gets slow when it is deleted one by one.
    for (const [target, at] of this.recent) {
      if (this.recent.size <= MAX_KEPT_EVICTIONS * 0.9) break;
      this.recent.delete(target);
      this.overflowedAt = at;
    }
  }

  /** Owes again what a server, last heard at `lastReadAt`, may have taken with it. */
  replay(lastReadAt: number): void {
    const since = lastReadAt - REPLAY_WINDOW_MS;
    if (this.overflowedAt >= since) this.owe([EVERYTHING]);
    for (const [target, at] of this.recent) if (at >= since) this.owe([target]);
    this.recent.clear();
    this.overflowedAt = -Infinity;
  }
}
