import type { RedisSentinelError } from '../errors.js';

/** A class with `@RedisEntity`. Its constructor is never called. */
export type EntityClass<T extends object = object> = abstract new (...args: never[]) => T;

/** An id is text, or a whole number where the `@Id` property is a number. */
export type EntityId = string | number;

type Method = (...args: never[]) => unknown;
type Indexable = string | number | bigint | boolean | Date | Uint8Array;

/** The properties of an entity, each optional, without its methods. */
export type EntityData<T> = {
  [K in keyof T as NonNullable<T[K]> extends Method ? never : K]?: T[K];
};

type IndexableKey<T> = {
  [K in keyof T]-?: NonNullable<T[K]> extends Indexable ? K : never;
}[keyof T] &
  string;

interface Bounds<V> {
  gt?: V;
  gte?: V;
  lt?: V;
  lte?: V;
}

/** Conditions that must all hold. `null` finds entities whose value is `null` or absent. */
export type Where<T> = {
  [K in IndexableKey<T>]?:
    NonNullable<T[K]> | Bounds<NonNullable<T[K]>> | (T[K] extends NonNullable<T[K]> ? never : null);
};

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

export interface ReindexOptions {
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
