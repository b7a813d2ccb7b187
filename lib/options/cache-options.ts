import { type Duration, DURATION_HINT, parseDuration } from './duration.js';
import { show } from './show.js';
import {
  flag,
  group,
  integer,
  isRecord,
  mindingUnit,
  type Optional,
  optional,
  type ValueOf,
  Problem,
  readNumber,
  text,
  timeout,
} from './value-schemas.js';

export type Class = abstract new (...args: never[]) => object;

/** Takes the place of the built-in encoding, and of its check that a value comes back the same. */
export interface CacheSerializer {
  serialize(value: unknown): string | Buffer;
  /** Gets what `serialize` returned. A throw makes the entry a miss. */
  deserialize(data: string | Buffer): unknown;
}

/** What the module, a decorator and a call of `RedisCache` can each set. */
export interface CacheTuning {
  /** The client whose Redis holds the entries. @default 'default' */
  client?: string;
  /** How long a value is fresh. @default '1m' */
  ttl?: Duration;
  /** The random share taken off each `ttl`, 0 to 1, so that entries expire apart. @default 0 */
  ttlJitter?: number;
  /** Entries stored under another version are misses. An eviction reaches every version. */
  version?: string | number;
  /** How long after `ttl` the old value is served while one caller refreshes it. @default 0 */
  staleWhileRevalidate?: Duration;
  /** How long after `ttl` the old value is served if the loader fails. @default 0 */
  staleIfError?: Duration;
  /** Which errors `staleIfError` covers. @default all */
  serveStaleOn?(error: unknown): boolean;
  /** With a value within `staleIfError` at hand, how long a caller waits for the loader. */
  staleIfSlow?: Duration;
  /** After a loader fails, how long the stale value is served without another try. @default 0 */
  errorPause?: Duration;
  /** How long Redis may keep a call waiting before it goes on without the cache. @default '250ms' */
  timeout?: Duration;
  /** How long a loader may keep others waiting. A later result is not stored. @default '1m' */
  maxLoadTime?: Duration;
  /** Keeps hits in this process too. @default false */
  memory?: boolean;
  /** The classes whose instances may be stored. They add to those that the module lists. */
  classes?: readonly Class[];
  serializer?: CacheSerializer;
}

export interface CacheDefaults extends CacheTuning {
  /** `false` makes every decorator a plain call, and `RedisCache` an empty cache. @default true */
  enabled?: boolean | string;
  /** The size of each client's memory tier. @default 64 MiB */
  maxMemoryBytes?: number;
}

/** Ten years, which keeps every expiry exact in Lua's numbers. */
const MAX_LIFETIME_MS = 3_650 * 86_400_000;

/** Digits with no unit are refused: other caches would read them as seconds. */
export function readLifetime(value: unknown, min: number): number | Problem {
  const ms = parseDuration(value);
  if (ms === undefined) return new Problem(`${show(value)} is not a duration; ${DURATION_HINT}`);
  return ms >= min && ms <= MAX_LIFETIME_MS
    ? ms
    : new Problem(`${show(value)} is not between ${min} ms and 10 years`);
}

const lifetime = (min: number): Optional<number> => optional((value) => readLifetime(value, min));

/** One of the user's functions, as an option. */
export type CacheHook = (this: unknown, ...args: unknown[]) => unknown;

export const cacheHook = optional((value) =>
  typeof value === 'function' ? (value as CacheHook) : new Problem('give a function'),
);

const isClass = (value: unknown): value is Class =>
  typeof value === 'function' && isRecord(value.prototype);

export const cacheTuningShape = {
  client: text('give the name of a client').optional(),
  ttl: mindingUnit(lifetime(1)),
  ttlJitter: optional((value) => {
    const share = readNumber(value);
    return share >= 0 && share <= 1 ? share : new Problem(`${show(value)} is not between 0 and 1`);
  }),
  version: optional((value) =>
    typeof value === 'string' || Number.isFinite(value)
      ? String(value)
      : new Problem('give a string or a number'),
  ),
  staleWhileRevalidate: mindingUnit(lifetime(0)),
  staleIfError: mindingUnit(lifetime(0)),
  serveStaleOn: cacheHook,
  staleIfSlow: timeout(0),
  errorPause: lifetime(0),
  timeout: timeout(1),
  maxLoadTime: timeout(1),
  memory: flag,
  classes: optional<readonly Class[]>((value) =>
    Array.isArray(value) && value.every(isClass)
      ? value
      : new Problem('give an array of classes; a circular import can leave one undefined'),
  ),
  serializer: optional((value) =>
    isRecord(value) &&
    typeof value.serialize === 'function' &&
    typeof value.deserialize === 'function'
      ? (value as unknown as CacheSerializer)
      : new Problem('give an object with the methods serialize and deserialize'),
  ),
};

export const cacheDefaultsSchema = group({
  ...cacheTuningShape,
  enabled: flag,
  maxMemoryBytes: integer(1),
});
export type CacheSettings = ValueOf<typeof cacheDefaultsSchema>;
