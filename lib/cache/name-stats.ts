import type { CacheStats, FeatureClient } from '../client/index.js';

/** Names can come from input, and each is a series of metrics. */
export const MAX_COUNTED_NAMES = 200;
const UNNAMED = '(unnamed)';
const OTHERS = '(other)';

/** Counts for `stats()`, in all and for each name. */
export class NameStats {
  constructor(private readonly client: Pick<FeatureClient, 'counters' | 'cacheStats'>) {}

  of(name: string): CacheStats {
    const all = this.client.cacheStats;
    let stats = all.get(name || UNNAMED);
    if (stats) return stats;
    const label = all.size < MAX_COUNTED_NAMES ? name || UNNAMED : OTHERS;
    stats = all.get(label) ?? { hits: 0, misses: 0, loads: 0, loadErrors: 0, loadMs: 0 };
    all.set(label, stats);
    return stats;
  }

  hit(name: string): void {
    this.client.counters.cacheHits++;
    this.of(name).hits++;
  }

  miss(name: string): void {
    this.client.counters.cacheMisses++;
    this.of(name).misses++;
  }
}
