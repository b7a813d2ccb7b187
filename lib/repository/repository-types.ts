import type { RedisSentinelError } from '../errors.js';
import type { Duration } from '../options/duration.js';

/** A class with `@RedisEntity`. Its constructor is never called. */
export type EntityClass<T extends object = object> = abstract new (...args: never[]) => T;

/** An id is text, or a whole number where the `@Id` property is a number. */
export type EntityId = string | number;

type AnyMethod = (...args: never[]) => unknown;
type Indexable = string | number | bigint | boolean | Date | Uint8Array;

/** The properties of an entity, each optional, without its methods. */
export type EntityData<T> = {
  [K in keyof T as NonNullable<T[K]> extends AnyMethod ? never : K]?: T[K];
};

type IndexableKey<T> = {
  [K in keyof T]-?: NonNullable<T[K]> extends Indexable ? K : never;
}[keyof T] &
  string;

type ItemOf<V> = V extends readonly (infer Item)[] | ReadonlySet<infer Item> ? Item : never;

type CollectionKey<T> = {
  [K in keyof T]-?: [ItemOf<T[K]>] extends [never]
    ? never
    : ItemOf<T[K]> extends Indexable
      ? K
      : never;
}[keyof T] &
  string;

/** Those of a class with methods, which an index takes if the class has a codec. */
type OpaqueKey<T> = {
  [K in keyof T]-?: NonNullable<T[K]> extends Indexable | Iterable<unknown>
    ? never
    : [Extract<NonNullable<T[K]>[keyof NonNullable<T[K]>], AnyMethod>] extends [never]
      ? never
      : K;
}[keyof T] &
  string;

/** The properties that `increment` takes. */
export type NumericKey<T> = {
  [K in keyof T]-?: NonNullable<T[K]> extends number | bigint ? K : never;
}[keyof T] &
  string;

export type SumOf<V> = NonNullable<V> extends bigint ? bigint : number;

/** `null` stands for "null or absent", and so only fits a property that can be. */
type Matched<V> = NonNullable<V> | ([V] extends [NonNullable<V>] ? never : null);

export interface Operators<V> {
  gt?: NonNullable<V>;
  gte?: NonNullable<V>;
  lt?: NonNullable<V>;
  lte?: NonNullable<V>;
  in?: readonly Matched<V>[];
  /** Every other entity, also one without a value. */
  not?: Matched<V> | { in: readonly Matched<V>[] };
}

/** Conditions that must all hold. `null` finds entities whose value is `null` or absent. */
export type Where<T> = {
  [K in IndexableKey<T> | CollectionKey<T> | OpaqueKey<T>]?: NonNullable<T[K]> extends Indexable
    ? Matched<T[K]> | Operators<T[K]>
    : K extends CollectionKey<T>
      ? { has: ItemOf<T[K]> }
      : Matched<T[K]> | Pick<Operators<T[K]>, 'in' | 'not'>;
};

export interface WriteOptions {
  /**
   * The entity's lifetime from now. `'keep'` leaves its TTL as it is, and `null` removes it.
   * @default the `ttl` of the class; without one, a save removes the TTL and other writes keep it
   */
  ttl?: Duration | null;
}

export interface FindOptions<T> {
  where?: Where<T>;
  /**
   * The id or one indexed property: `'createdAt'` or `{ createdAt: 'desc' }`. Ties go by id.
   * @default the first declared property that `where` gives a range for, or else the id
   */
  orderBy?: IndexableKey<T> | { [K in IndexableKey<T>]?: 'asc' | 'desc' | 'ASC' | 'DESC' };
  limit?: number;
  offset?: number;
}

export interface PageOptions<T> extends Omit<FindOptions<T>, 'limit' | 'offset'> {
  /** @default 100 */
  limit?: number;
  /** The `next` of the page before, from the same `where` and `orderBy`. */
  after?: string | null;
}

export interface Page<T> {
  items: T[];
  /** Text that is safe in a URL, or `null` on the last page. */
  next: string | null;
}

export interface EnsureIndexesOptions {
  /** Called after each step of the work, and not at all if there is none. */
  onProgress?(progress: { done: number; total: number }): void;
}

export interface EnsureIndexesReport extends Pick<ReindexReport, 'problems'> {
  /** The indexes that were not complete, each as its properties joined by `+`. */
  built: string[];
}

export interface ReindexOptions extends EnsureIndexesOptions {
  /**
   * Also drops the indexes and unique rules that this class no longer declares. Use it once no
   * running version of the app needs them.
   * @default false
   */
  dropUndeclared?: boolean;
}

export interface ReindexReport {
  /** How many entities there are now. */
  count: number;
  /** Hashes under the prefix that are not entities of this class. */
  skipped: number;
  /** The first 1,000 entities that cannot be read or that share a unique value. */
  problems: { id: string; error: RedisSentinelError }[];
}
