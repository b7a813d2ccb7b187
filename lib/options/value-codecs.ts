import { show } from './show.js';
import { isRecord, optional, Problem } from './value-schemas.js';

/** How the cache and repositories store the instances of a class. */
export interface ValueCodec<T = unknown, Stored = unknown> {
  /** It is stored with each value, so it must not change. */
  name: string;
  /** Subclasses count too. Of two codecs for one class, the first writes and both read. */
  type: { prototype: T };
  /** Gives any value that can be stored. */
  encode(value: T): Stored;
  decode(stored: Stored): T;
}

/** Their stored forms are fixed, and indexes depend on them. */
const BUILT_IN = new Set<unknown>([
  Object,
  Array,
  Map,
  Set,
  Date,
  Buffer,
  String,
  Number,
  Boolean,
  BigInt,
]);

const isCodec = (value: unknown): value is ValueCodec =>
  isRecord(value) &&
  typeof value.name === 'string' &&
  value.name !== '' &&
  [value.type, value.encode, value.decode].every((part) => typeof part === 'function');

export const codecs = optional<readonly ValueCodec[]>((value) => {
  if (!Array.isArray(value) || !value.every(isCodec))
    return new Problem('give an array of { name, type, encode, decode }');
  const twin = value.find(({ name }, at) => value.findIndex((one) => one.name === name) < at);
  if (twin) return new Problem(`two codecs are named ${show(twin.name)}`);
  const unfit = value.find(({ type }) => !type.prototype || BUILT_IN.has(type));
  if (!unfit) return value;
  return new Problem(
    `the type of ${show(unfit.name)} must be a class, and none that is stored without a codec`,
  );
});
