import type { CacheTuning } from '../options/cache-options.js';

/** Gets the method's `this` and arguments. Annotate those that it uses. */
type FromCall<T> = (this: never, ...args: never[]) => T;

interface MethodOptions {
  /** What identifies the entry within its name. @default all the arguments */
  key?: FromCall<unknown>;
  tags?: readonly string[] | FromCall<readonly string[]>;
  /** If it says no, the method runs as if it had no decorator. */
  condition?: FromCall<boolean>;
}

export interface CachedOptions extends CacheTuning, MethodOptions {
  /** Methods that give the same name share their entries. @default 'Class.method' */
  name?: string;
  /** If it says yes, the result is not stored. */
  unless?: (result: never) => boolean;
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

export interface CacheEntryOptions<T = unknown> extends CacheTuning {
  /** Reaches the entries of decorators with this name. */
  name?: string;
  tags?: readonly string[];
  /** If it says yes, the value is not stored. */
  unless?: (value: T) => boolean;
}

/** Fits only a method that returns a promise, since an answer from Redis takes time. */
export type AsyncMethodDecorator = <Method extends (...args: never[]) => PromiseLike<unknown>>(
  target: object,
  property: string | symbol,
  descriptor: TypedPropertyDescriptor<Method>,
) => void;
