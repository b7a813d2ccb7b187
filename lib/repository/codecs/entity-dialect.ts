import { types } from 'node:util';
import { isRecord } from '../../options/value-schemas.js';
import { CODEC_HINT } from '../../values/codec-lookup.js';
import type { Dialect, ValueTag } from '../../values/dialect.js';
import { classNameOf, prototypeOf } from '../../values/shapes.js';
import { declarationsOf } from '../entity/entity.decorators.js';
import { MAX_ENTITY_BYTES } from '../layout.js';
import { kindOf } from '../repository-errors.js';

const TAGS = new Map(
  (['Undefined', 'Number', 'BigInt', 'Date', 'Buffer', 'Set', 'Map', 'Object'] as const).map(
    (tag): [string, ValueTag] => [`$${tag.toLowerCase()}`, tag],
  ),
);

/**
 * An object with one key, such as `{"$date":…}`. What a codec wrote is a `$map` that holds an object
 * where a map has a list. No value had that form before codecs, and a release without them fails on
 * it, whereas it would hand out an object with a new tag as if that were the value.
 */
const SPELLING: Dialect = {
  maxBytes: MAX_ENTITY_BYTES,
  spell(tag, content, name) {
    if (tag === 'Codec') return `{"$map":{"codec":${JSON.stringify(name)},"value":${content}}}`;
    return `{"$${tag.toLowerCase()}":${tag === 'Undefined' ? 'true' : content}}`;
  },
  tagOf(node) {
    const keys = Object.keys(node);
    const tag = keys.length === 1 ? TAGS.get(keys[0]!) : undefined;
    if (!tag) return undefined;
    const content = node[keys[0]!];
    if (tag === 'Map' && isRecord(content)) return ['Codec', content.value, String(content.codec)];
    return [tag, content];
  },
  looksTagged: (keys) => keys.length === 1 && TAGS.has(keys[0]!),
  dateContent: (date) => date.toISOString(),
};

export type Warn = (problem: string) => void;

/** @param warn Hears of an instance that is stored, but may not be of use when it comes back. */
export function entityDialect(warn?: Warn): Dialect {
  return { ...SPELLING, simplify: (value) => simplify(value, warn) };
}

/** A class that declares some of its properties has only those stored, as an entity does. */
export function declaredPartOf(value: object, prototype: object | null): object {
  const names = declarationsOf(prototype).map(({ property }) => property);
  if (names.length === 0) return value;
  return Object.fromEntries(names.map((name) => [name, Reflect.get(value, name)]));
}

export function hasClass(value: unknown): value is object {
  const prototype = typeof value === 'object' && value !== null && prototypeOf(value);
  return !!prototype && !!prototypeOf(prototype);
}

export function isInstance(value: unknown): value is object {
  return kindOf(value) === 'an Object' && hasClass(value);
}

/** Its properties may be its data, as those of an amount of money, or internals, as an ObjectId's. */
export function standsForScalar(value: object): boolean {
  const { toJSON } = value as { toJSON?: unknown };
  if (typeof toJSON !== 'function' || !isInstance(value)) return false;
  try {
    return ['string', 'number'].includes(typeof toJSON.call(value));
  } catch {
    return false;
  }
}

/** Such as one with only #fields, which would be stored as `{}`. */
function hidesItsState(value: object): boolean {
  if (!isInstance(value) || Object.keys(value).length > 0) return false;
  const members = Object.values(Object.getOwnPropertyDescriptors(prototypeOf(value)));
  return 'toJSON' in value || members.some((member) => 'get' in member);
}

export function needsCodec(value: object): string {
  const what = `is an instance of ${classNameOf(prototypeOf(value))}`;
  return `${what}, whose state is private; ${CODEC_HINT}`;
}

/** Rows of an ORM and DTOs are stored by their data, so classes and odd properties are left out. */
function simplify(value: object, warn?: Warn): object | string {
  if (Array.isArray(value))
    return prototypeOf(value) === Array.prototype
      ? (value as unknown[])
      : Array.from<unknown>(value);
  if (Buffer.isBuffer(value)) return Buffer.from(value.buffer, value.byteOffset, value.length);
  if (types.isSet(value)) return new Set(value);
  if (types.isMap(value)) return new Map(value);
  if (types.isDate(value))
    return Number.isNaN(value.getTime()) ? 'is an invalid Date' : new Date(value.getTime());
  // Such as a RegExp or a URL.
  if (kindOf(value) !== 'an Object') return needsCodec(value);

  const part = declaredPartOf(value, prototypeOf(value));
  if (hidesItsState(part)) return needsCodec(value);
  if (standsForScalar(part)) {
    const name = classNameOf(prototypeOf(value));
    warn?.(
      `an instance of ${name} is stored by its properties, and may not come back whole; ${CODEC_HINT}`,
    );
  }
  return Object.fromEntries(Object.entries(part).filter(([, item]) => item !== undefined));
}
