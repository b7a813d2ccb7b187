import { Inject, Injectable } from '@nestjs/common';
import { invalidOption } from '../errors.js';
import { check } from '../options/value-schemas.js';
import type { CacheCall, CallBatch } from './cache-call.js';
import { CacheRegistry } from './cache-registry.js';
import { targetSchema } from './cache-schemas.js';
import type { CacheEntryOptions, CacheTarget } from './cache-types.js';
import { CallOptions, type CheckedOptions } from './call-options.js';
import { hiddenAliases } from './key-aliases.js';
import { chosenKey, tagStamps } from './keys.js';
import type { LoadMissing } from './loading/batch-loader.js';
import type { CachePolicy } from './policy.js';
import { copyValue } from './values/copy-value.js';

type CacheKey = string | number | bigint | object;

/** The cache of the decorators, by hand. Its calls reject for bad input, never for Redis's trouble. */
@Injectable()
export class RedisCache {
  readonly #caches: CacheRegistry;
  readonly #options: CallOptions;

  /** @internal */
  constructor(@Inject(CacheRegistry) caches: CacheRegistry) {
    this.#caches = caches;
    this.#options = new CallOptions(caches);
  }

  /** The cached value, or else that of `load`, which runs once for all processes. */
  async getOrSet<T>(
    key: CacheKey,
    load: () => T | PromiseLike<T>,
    options?: CacheEntryOptions<T>,
  ): Promise<T> {
    needFunction(load, 'load of RedisCache.getOrSet');
    const checked = this.#options.check('getOrSet', options);
    return (await checked.cache.getOrLoad(callFor(checked, key, load))) as T;
  }

  /**
   * The values of `keys`, in their order: the hits in one round trip, and the rest from one call of
   * `loadMissing`. A key that its `Map` lacks gives `undefined`, and is not stored.
   */
  async getOrSetMany<K extends CacheKey, T>(
    keys: readonly K[],
    loadMissing: (keys: K[]) => ReadonlyMap<K, T> | PromiseLike<ReadonlyMap<K, T>>,
    options?: CacheEntryOptions<T>,
  ): Promise<(T | undefined)[]> {
    if (!Array.isArray(keys)) {
      throw invalidOption('keys of RedisCache.getOrSetMany', 'give an array.');
    }
    needFunction(loadMissing, 'loadMissing of RedisCache.getOrSetMany');
    const checked = this.#options.check('getOrSetMany', options);
    const { cache, policy } = checked;
    const indexes = new Map<string, number>();
    const places: number[] = [];
    const values = await cache.getOrLoadMany(loadMissing as LoadMissing, (batch) => {
      const calls: CacheCall[] = [];
      for (const given of keys) {
        const id = policy.idOf(chosenKey(given, policy.owner));
        const index = indexes.get(id) ?? calls.length;
        places.push(index);
        if (index < calls.length) continue;
        const load = (): unknown => batch.load({ call, given, index });
        const call = new ManualCall(checked, id, load, batch);
        indexes.set(id, index);
        calls.push(call);
      }
      return calls;
    });
    if (values.length === places.length) return values as T[];
    // A key that is repeated gets a copy of its own each time.
    let next = 0;
    return places.map((at) => (at === next ? values[next++] : copyValue(values[at]))) as T[];
  }

  /** The fresh value, or `undefined`. */
  async get<T = unknown>(key: CacheKey, options?: CacheEntryOptions<T>): Promise<T | undefined> {
    const checked = this.#options.check('get', options);
    return (await checked.cache.get(callFor(checked, key))) as T | undefined;
  }

  /** Replaces the entry. If the value cannot be stored, the old one is evicted all the same. */
  async set<T>(key: CacheKey, value: T, options?: CacheEntryOptions<T>): Promise<void> {
    const checked = this.#options.check('set', options);
    const call = callFor(checked, key);
    await checked.cache.set(call, aliasesFor(call, key), value);
  }

  /** Loads anew and replaces the entry. Readers keep the old value meanwhile, and if `load` fails. */
  async refresh<T>(
    key: CacheKey,
    load: () => T | PromiseLike<T>,
    options?: CacheEntryOptions<T>,
  ): Promise<T> {
    needFunction(load, 'load of RedisCache.refresh');
    const checked = this.#options.check('refresh', options);
    const call = callFor(checked, key, load);
    return (await checked.cache.replace('refresh', call, aliasesFor(call, key))) as T;
  }

  async delete(key: CacheKey, options?: CacheTarget & { name?: string }): Promise<void> {
    const checked = this.#options.check('delete', options);
    const call = callFor(checked, key);
    await checked.cache.evict([call.key, ...aliasesFor(call, key)], call.policy.timeout);
  }

  /** Evicts every entry that has one of the tags. */
  async invalidateTags(tags: readonly string[], options: CacheTarget = {}): Promise<void> {
    const owner = 'RedisCache.invalidateTags';
    const { client, timeout } = check(targetSchema, options, owner);
    await this.#caches.for(client).evict(tagStamps(tags, owner), timeout);
  }

  /** Evicts every entry of one client's cache, and touches no other key. */
  async clear(options: CacheTarget = {}): Promise<void> {
    const { client, timeout } = check(targetSchema, options, 'RedisCache.clear');
    await this.#caches.for(client).clear(timeout);
  }

  /**
   * Wraps a database transaction, with its commit. Inside `fn`, loads are neither shared nor stored,
   * and evictions and puts take effect as evictions once it has ended.
   */
  async aroundTransaction<T>(fn: () => T | PromiseLike<T>): Promise<T> {
    needFunction(fn, 'fn of RedisCache.aroundTransaction');
    return this.#caches.transactions.around(fn);
  }
}

class ManualCall implements CacheCall {
  readonly policy: CachePolicy;
  readonly key: string;

  constructor(
    private readonly options: CheckedOptions,
    readonly id: string,
    private readonly loader?: () => unknown,
    readonly batch?: CallBatch,
  ) {
    this.policy = options.policy;
    this.key = options.policy.entryPrefix + id;
  }

  tags(): readonly string[] {
    return this.options.tags;
  }

  load(): unknown {
    return this.loader?.call(undefined);
  }
}

function callFor(options: CheckedOptions, key: CacheKey, load?: () => unknown): CacheCall {
  const { policy } = options;
  return new ManualCall(options, policy.idOf(chosenKey(key, policy.owner)), load);
}

function aliasesFor({ policy, key }: CacheCall, given: CacheKey): string[] {
  return hiddenAliases(policy.entryPrefix, key, [given], policy.codecs);
}

function needFunction(given: unknown, what: string): void {
  if (typeof given !== 'function') throw invalidOption(what, 'give a function.');
}
