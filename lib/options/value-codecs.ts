import { show } from './duration.js';
import { isRecord, optional, Problem } from './value-schemas.js';

/** How the cache and repositories store the instances of a class. */
export interface ValueCodec<T = unknown, Stored = unknown> {
  /** It is stored with each value, so it must not change. */
  name: string;
  type: { prototype: T };
  encode(value: T): Stored;
  decode(stored: Stored): T;
}

const isCodec = (value: unknown): value is ValueCodec =>
  isRecord(value) &&
  typeof value.name === 'string' &&
  value.name !== '' &&
  [value.type, value.encode, value.decode].every((part) => typeof part === 'function');

export const codecs = optional<readonly ValueCodec[]>((value) => {
  if (!Array.isArray(value) || !value.every(isCodec))
    return new Problem('give an array of { name, type, encode, decode }');
  const twin = value.find(({ name }, at) => value.findIndex((one) => one.name === name) < at);
  return twin ? new Problem(`two codecs are named ${show(twin.name)}`) : value;
});
