import type { FeatureClient } from '../client/index.js';
import type { CacheCall } from './cache-call.js';
import type { EntrySettings } from './cache-schemas.js';
import { CacheWriter } from './cache-writer.js';
import { EVERYTHING } from './keys.js';
import { ABSENT, BatchLoader, type LoadMissing } from './loading/batch-loader.js';
import { LoaderRunner } from './loading/loader-runner.js';
import { ResultEncoder } from './loading/result-encoder.js';
import { SharedLoads } from './loading/shared-loads.js';
import { StaleValues } from './loading/stale-values.js';
import { EntryLookup } from './lookup.js';
import { MemoryTier } from './memory/memory-tier.js';
import { NameStats } from './name-stats.js';
import { CachePolicy } from './policy.js';
import { type PendingEvictions, ReadThrough } from './read-through.js';
import { CacheStore } from './store/cache-store.js';
import type { CacheTransactions } from './transactions.js';
import type { Warnings } from './warnings.js';

/**
 * The cache on one client. It knows nothing of Nest, and none of it fails because Redis does.
 * The `aliases` of a write are those that its key does not tell.
 */
export class ClientCache {
  readonly isEnabled: boolean;
  private readonly store: CacheStore;
  private readonly runner: LoaderRunner;
  private readonly reads: ReadThrough;
  private readonly writer: CacheWriter;
  private memory?: MemoryTier;

  constructor(
    readonly client: FeatureClient,
    private readonly warnings: Warnings,
    private readonly transactions: CacheTransactions,
  ) {
    this.isEnabled = client.settings.cache.enabled !== false;
    const store = (this.store = new CacheStore(client, warnings));
    const stats = new NameStats(client);
    const runner = (this.runner = new LoaderRunner(stats));
    const encoder = new ResultEncoder(warnings);
    const loads = new SharedLoads(store, { runner, encoder, warnings });
    const lookup = new EntryLookup(store, () => this.startMemory());
    const stale = new StaleValues(lookup, loads, warnings);
    const pendingEvictions = (): PendingEvictions | undefined => {
      const transaction = transactions.current;
      return transaction && ((targets) => transaction.reaches(this.writer, targets));
    };
    const forget = (target: string): void => {
      this.memory?.forget(target);
      loads.forget(target);
      encoder.forget(target);
    };
    this.reads = new ReadThrough({ lookup, loads, stale, runner, stats, pendingEvictions });
    this.writer = new CacheWriter({ store, loads, encoder, forget });
    if (client.isClosed) this.stop();
    client.watch({ closed: () => this.stop() });
  }

  policy(owner: string, name: string, own: Omit<EntrySettings, 'tags'>): CachePolicy {
    const policy = new CachePolicy(owner, name, own, this.client.settings);
    if (own.staleIfSlow !== undefined && policy.staleIfError === 0) {
      const message = `staleIfSlow of ${owner} does nothing, as no stale value is kept. Set staleIfError too.`;
      this.warnings.once(`staleIfSlow ${owner}`, message);
    }
    return policy;
  }

  /** Connects the memory tier ahead of the first call, where the client connects ahead too. */
  prepareMemory(): void {
    if (this.isEnabled && this.client.settings.startup !== 'lazy') this.startMemory();
  }

  get(call: CacheCall): unknown {
    return this.isEnabled ? this.reads.get(call) : undefined;
  }

  getOrLoad(call: CacheCall): unknown {
    return this.isEnabled ? this.reads.getOrLoad(call) : call.load();
  }

  /** @param callsFor Makes the calls, each for another entry, with their loads in the batch. */
  async getOrLoadMany(
    loadMissing: LoadMissing,
    callsFor: (batch: BatchLoader) => CacheCall[],
  ): Promise<unknown[]> {
    const batch = new BatchLoader(loadMissing, this.runner);
    const calls = callsFor(batch);
    if (this.isEnabled) return this.reads.getOrLoadMany(calls, batch);
    const values = await Promise.all(calls.map((call) => call.load()));
    return values.map((value) => (value === ABSENT ? undefined : value));
  }

  set(call: CacheCall, aliases: string[], value: unknown): Promise<unknown> {
    if (!this.writesNow) return this.evict([call.key, ...aliases]);
    const stored = this.writer.set(call, value);
    return aliases.length > 0
      ? Promise.all([stored, this.evict(aliases, call.policy.timeout)])
      : stored;
  }

  /** Runs the loader, and replaces the entry with its value. A `refresh` that fails evicts nothing. */
  async replace(how: 'put' | 'refresh', call: CacheCall, aliases: string[]): Promise<unknown> {
    const { writesNow } = this;
    try {
      return await (writesNow ? this.writer[how](call) : call.load());
    } finally {
      await this.evict(writesNow ? aliases : [call.key, ...aliases], call.policy.timeout);
    }
  }

  evict(targets: readonly string[], timeout?: number): Promise<unknown> {
    if (this.writesNow) return this.writer.evict(targets, timeout);
    if (this.isEnabled) this.transactions.current!.defer(this.writer, targets);
    return Promise.resolve();
  }

  clear(timeout?: number): Promise<unknown> {
    return this.writesNow ? this.writer.clear(timeout) : this.evict([EVERYTHING]);
  }

  drain(ms: number): Promise<void> {
    return this.store.drain(ms);
  }

  private get writesNow(): boolean {
    return this.isEnabled && !this.transactions.current;
  }

  private startMemory(): MemoryTier {
    return (this.memory ??= new MemoryTier(this.client, this.store.prefix, this.warnings));
  }

  private stop(): void {
    this.store.stop();
    this.memory?.stop();
  }
}
