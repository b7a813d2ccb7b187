import { types } from 'node:util';
import type { Bytes } from '../../client/index.js';
import { isRecord } from '../../options/value-schemas.js';
import { hasClass } from '../codecs/entity-dialect.js';
import { type FieldSchema, NO_ORDER } from '../entity/field-schema.js';
import { type IndexPart, partOf } from '../entity/index-schema.js';
import { kindOf } from '../repository-errors.js';
import { type ByteText, byteTextOf, sortKeyOf } from './sort-key.js';

/** Each value of a list is a look-up in each step of a query. */
export const MAX_LISTED_VALUES = 1_000;
const MAX_LISTED_BYTES = 256 * 1024;
/** Beyond every sort key and every id. */
export const END = '\xff';

const BOUNDS = ['gt', 'gte', 'lt', 'lte'];
const OPERATORS = [...BOUNDS, 'in', 'not'];

/** From the first, and up to but without the second. A key is compared with a zero byte behind it. */
export type KeySpan = [from: ByteText, to: ByteText];

/** What one property of `where` allows, in sort keys. */
export interface Condition {
  field: FieldSchema;
  /** Whether it was given with `gt`, `gte`, `lt` or `lte`. */
  isRange: boolean;
  /** All the keys that it allows, sorted, where they can be listed. */
  only?: ByteText[];
  span: KeySpan;
  except: ByteText[];
}

/** A condition, as the scripts know it. */
export type KeyFilter = IndexPart &
  (
    | { only: Record<ByteText, true> }
    | { from: ByteText; to: ByteText; except: Record<ByteText, true> }
  );

export interface ConditionReader {
  /** Throws for a value that the property cannot have. */
  encode(value: unknown): Bytes;
  refuse(problem: string): never;
  /** Whether a bound that is `undefined` is an error, and not simply left out. */
  isStrict: boolean;
}

export function conditionOf(
  field: FieldSchema,
  given: unknown,
  reader: ConditionReader,
): Condition {
  const { isOpaque } = field.codec;
  const keyOf = (value: unknown): ByteText => {
    const stored = reader.encode(value);
    return sortKeyOf(isOpaque ? stored : value);
  };
  const keysOf = (values: unknown): ByteText[] => {
    if (!Array.isArray(values)) reader.refuse(`in takes an array, not ${kindOf(values)}`);
    if (values.length > MAX_LISTED_VALUES)
      reader.refuse(`in takes at most ${MAX_LISTED_VALUES} values`);
    const keys = [...new Set(Array.from(values, (value) => (value === null ? '' : keyOf(value))))];
    if (keys.reduce((bytes, key) => bytes + key.length, 0) > MAX_LISTED_BYTES)
      reader.refuse(`the values of in have at most ${MAX_LISTED_BYTES / 1024} KiB together`);
    return keys.sort();
  };
  // Ignored, it would make a search for a missing email find everyone.
  const isUnset = ([name, value]: [string, unknown]): boolean =>
    value === undefined && (reader.isStrict || !BOUNDS.includes(name));
  if (isOpaque && hasClass(given)) given = { in: [given] };
  if (given === undefined || (hasOperators(given) && Object.entries(given).some(isUnset)))
    reader.refuse('the condition is undefined; give a value or null');

  const condition: Condition = { field, isRange: false, span: ['', END], except: [] };
  if (field.items) {
    if (!isOnly(given, 'has'))
      reader.refuse('its items are indexed, so the condition is { has: item }');
    return { ...condition, only: [keyOf(given.has)] };
  }
  if (!hasOperators(given)) return { ...condition, only: keysOf([given]) };

  const names = Object.keys(given).filter((name) => given[name] !== undefined);
  const bounds = names.filter((name) => BOUNDS.includes(name));
  if (names.includes('has'))
    reader.refuse('has needs an array with @Indexed({ each: true, type })');
  if (isOpaque && bounds.length > 0) reader.refuse(NO_ORDER);
  const isKnown = names.length > 0 && names.every((name) => OPERATORS.includes(name));
  if (!isKnown || new Set(bounds.map((name) => name[0])).size < bounds.length)
    reader.refuse(
      'a range has gt or gte, lt or lte, or one of each; the other operators are in and not',
    );

  const { span } = condition;
  // No range holds the entities without a value.
  if (bounds.length > 0) span[0] = '=';
  for (const name of bounds) {
    const isAfter = name === 'gt' || name === 'lte';
    span[name[0] === 'g' ? 0 : 1] = keyOf(given[name]) + (isAfter ? '\x01' : '\0');
  }
  const except = names.includes('not')
    ? keysOf(isOnly(given.not, 'in') ? given.not.in : [given.not])
    : [];
  const isAllowed = (key: ByteText): boolean =>
    !except.includes(key) && `${key}\0` >= span[0] && `${key}\0` < span[1];
  const only = names.includes('in') ? keysOf(given.in).filter(isAllowed) : undefined;
  return { field, isRange: bounds.length > 0, only, span, except };
}

/** In order, and apart from each other. */
export function spansOf({ only, span: [from, to], except }: Condition): KeySpan[] {
  if (only) return only.map((key) => [`${key}\0`, `${key}\x01`]);
  const holes = except.filter((key) => `${key}\0` >= from && `${key}\0` < to);
  const starts = [from, ...holes.map((key) => `${key}\x01`)];
  return starts
    .map((start, at): KeySpan => [start, at < holes.length ? `${holes[at]}\0` : to])
    .filter(([start, end]) => start < end);
}

export function filterOf({ field, only, span: [from, to], except }: Condition): KeyFilter {
  const setOf = (keys: ByteText[]): Record<ByteText, true> =>
    Object.fromEntries(keys.map((key) => [key, true]));
  return {
    ...bytePartOf(field),
    ...(only ? { only: setOf(only) } : { from, to, except: setOf(except) }),
  };
}

export function bytePartOf(field: FieldSchema): IndexPart {
  return { ...partOf(field), field: byteTextOf(field.name) };
}

function hasOperators(value: unknown): value is Record<string, unknown> {
  return isRecord(value) && !types.isDate(value) && !Buffer.isBuffer(value);
}

function isOnly(value: unknown, operator: string): value is Record<string, unknown> {
  return hasOperators(value) && Object.keys(value).join() === operator;
}
