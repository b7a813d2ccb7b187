import type { CacheTuning } from '../options/cache-options.js';
import type { Duration } from '../options/duration.js';

/** Gets the method's `this` and arguments. Annotate those that it uses. */
type FromCall<T> = (this: never, ...args: never[]) => T;

export interface MethodOptions {
  /** What identifies the entry within its name. @default all the arguments */
  key?: FromCall<unknown>;
  tags?: readonly string[] | FromCall<readonly string[]>;
  /** If it says no, the method runs as if it had no decorator. */
  condition?: FromCall<boolean>;
}

export interface ResultOptions<T> extends Omit<CacheTuning, 'ttl'> {
  /** How long a value is fresh. If a function gives 0 or less, it is not stored. @default '1m' */
  ttl?: Duration | ((result: T) => Duration);
  /** Tags that only the result can tell. They add to `tags`. */
  resultTags?: (result: T) => readonly string[];
  /** If it says yes, the result is not stored. */
  unless?: (result: T) => boolean;
}

export interface CachedOptions extends ResultOptions<never>, MethodOptions {
  /** Methods that give the same name share their entries. @default 'Class.method' */
  name?: string;
}

export interface CachePutOptions extends CachedOptions {
  name: string;
}

/** Where an eviction goes, and how long its caller waits for it. */
export type CacheTarget = Pick<CacheTuning, 'client' | 'timeout'>;

export interface CacheEvictOptions extends CacheTarget, MethodOptions {
  name?: string;
  /** Evicts every entry of `name`. */
  allEntries?: boolean;
}

export interface CacheEntryOptions<T = unknown> extends ResultOptions<T> {
  /** Reaches the entries of decorators with this name. */
  name?: string;
  tags?: readonly string[];
}
