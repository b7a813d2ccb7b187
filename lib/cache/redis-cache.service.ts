import { Inject, Injectable } from '@nestjs/common';
import { invalidOption } from '../errors.js';
import { check } from '../options/value-schemas.js';
import { CacheRegistry } from './cache-registry.js';
import { entrySchema, targetSchema } from './cache-schemas.js';
import type { CacheEntryOptions, CacheTarget } from './cache-types.js';
import type { ClientCache } from './client-cache.js';
import { chosenKey, MAX_TAGS, tagStamps, twinsOf } from './keys.js';
import { Policy, type Source } from './policy.js';

type Key = string | number | bigint | object;

/** The cache of the decorators, by hand. Its calls reject for bad input, never for Redis's trouble. */
@Injectable()
export class RedisCache {
  readonly #caches: CacheRegistry;

  /** @internal */
  constructor(@Inject(CacheRegistry) caches: CacheRegistry) {
    this.#caches = caches;
  }

  /** The cached value, or else that of `load`, which runs once for all processes. */
  async getOrSet<T>(
    key: Key,
    load: () => T | PromiseLike<T>,
    options?: CacheEntryOptions<T>,
  ): Promise<T> {
    if (typeof load !== 'function') {
      throw invalidOption('load of RedisCache.getOrSet', 'give a function.');
    }
    const [cache, source] = this.#locate('getOrSet', key, options, load);
    return cache.isEnabled ? ((await cache.reads.getOrLoad(source)) as T) : load();
  }

  /** The fresh value, or `undefined`. */
  async get<T = unknown>(key: Key, options?: CacheEntryOptions<T>): Promise<T | undefined> {
    const [cache, source] = this.#locate('get', key, options);
    return cache.isEnabled ? ((await cache.reads.get(source)) as T | undefined) : undefined;
  }

  /** Replaces the entry. If the value cannot be stored, the old one is evicted all the same. */
  async set<T>(key: Key, value: T, options?: CacheEntryOptions<T>): Promise<void> {
    const [cache, source] = this.#locate('set', key, options);
    if (cache.isEnabled) await cache.set(source, twinsOf(source.key, key), value);
  }

  async delete(key: Key, options?: CacheTarget & { name?: string }): Promise<void> {
    const [cache, { key: target, policy }] = this.#locate('delete', key, options);
    await cache.evict([target, ...twinsOf(target, key)], policy.timeout);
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

  #locate(
    method: string,
    key: Key,
    options: object | undefined,
    load = (): unknown => undefined,
  ): [ClientCache, Source] {
    const caller = `RedisCache.${method}`;
    const own = options === undefined ? {} : check(entrySchema, options, caller);
    const { client, name = '', tags = [] } = own;
    const cache = this.#caches.for(client);
    const policy = new Policy(name ? `${caller} ('${name}')` : caller, name, own, cache.defaults);
    const entryKey = policy.entryPrefix + chosenKey(key, caller);
    const stamps = tagStamps(tags, caller, MAX_TAGS);
    return [cache, { policy, key: entryKey, tags: () => stamps, load: () => load() }];
  }
}
