import { performance } from '../../client/index.js';
import type { CacheCall } from '../cache-call.js';
import type { NameStats } from '../name-stats.js';

/** Calls the users' loaders, and counts them. */
export class LoaderRunner {
  /**
   * The keys of the loader that is on the stack, where a call for one would wait for itself.
   * Following it past an `await` takes AsyncLocalStorage, which slows every promise of the app.
   */
  private starting?: ReadonlySet<string>;

  constructor(private readonly stats: NameStats) {}

  isStarting(key: string): boolean {
    return this.starting?.has(key) ?? false;
  }

  async run(call: CacheCall): Promise<unknown> {
    const stats = this.stats.of(call.policy.name);
    const startedAt = performance.now();
    try {
      return await this.start([call.key], () => call.load());
    } catch (error) {
      stats.loadErrors++;
      throw error;
    } finally {
      stats.loads++;
      stats.loadMs += performance.now() - startedAt;
    }
  }

  start<T>(keys: readonly string[], load: () => T): T {
    const outer = this.starting;
    this.starting = new Set(keys);
    try {
      return load();
    } finally {
      this.starting = outer;
    }
  }
}
