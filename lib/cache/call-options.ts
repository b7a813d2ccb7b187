import { isRecord } from '../options/value-schemas.js';
import { prototypeOf } from '../values/shapes.js';
import type { CacheRegistry } from './cache-registry.js';
import { entrySchema } from './cache-schemas.js';
import type { ClientCache } from './client-cache.js';
import { MAX_TAGS, tagStamps } from './keys.js';
import type { CachePolicy } from './policy.js';

export class CheckedOptions {
  constructor(
    readonly cache: ClientCache,
    readonly policy: CachePolicy,
    /** As stamps. */
    readonly tags: readonly string[],
  ) {}
}

type GivenOptions = Record<string, unknown>;

const NO_TAGS: readonly string[] = [];

/** Checks the options of `RedisCache`. Calls in a row with the same ones share one policy. */
export class CallOptions {
  private readonly last = new Map<string, Omit<CheckedOptions, 'tags'> & { given: GivenOptions }>();

  constructor(private readonly caches: CacheRegistry) {}

  check(method: string, options: unknown = {}): CheckedOptions {
    const caller = `RedisCache.${method}`;
    let last = this.last.get(method);
    if (!last || !isPlain(options) || !isSameButForTags(last.given, options)) {
      const own = this.caches.check(entrySchema, options, caller);
      const { client, name = '' } = own;
      const cache = this.caches.for(client);
      const policy = cache.policy(name ? `${caller} ('${name}')` : caller, name, own);
      if (name && method !== 'delete') this.caches.names.noteUse(name, cache);
      last = { cache, policy, given: { ...(options as GivenOptions) } };
      if (isPlain(options)) this.last.set(method, last);
    }
    const { tags } = options as GivenOptions;
    const stamps = tags === undefined ? NO_TAGS : tagStamps(tags, caller, MAX_TAGS);
    return new CheckedOptions(last.cache, last.policy, stamps);
  }
}

/** A class may keep its options in getters, which no comparison would see. */
function isPlain(options: unknown): options is GivenOptions {
  return isRecord(options) && !prototypeOf(prototypeOf(options) ?? options);
}

function isSameButForTags(a: GivenOptions, b: GivenOptions): boolean {
  for (const key in a) if (key !== 'tags' && a[key] !== b[key]) return false;
  for (const key in b) if (key !== 'tags' && !(key in a)) return false;
  return true;
}
