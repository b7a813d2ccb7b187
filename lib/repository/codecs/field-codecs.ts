import { types } from 'node:util';
import type { ValueCodec } from '../../options/value-codecs.js';
import { Problem } from '../../options/value-schemas.js';
import { codecFor } from '../../values/codec-lookup.js';
import { revive, Unrevivable } from '../../values/revive.js';
import { classNameOf } from '../../values/shapes.js';
import { writeValue } from '../../values/value-writer.js';
import { kindOf } from '../repository-errors.js';
import {
  declaredPartOf,
  entityDialect,
  isInstance,
  needsCodec,
  standsForScalar,
  type Warn,
} from './entity-dialect.js';
import { expected, type FieldCodec, scalarCodecOf } from './scalar-codecs.js';

export const NOT_JSON = new Problem('is not JSON');

/** The codec of a property that is declared with this type. */
export function codecOf(
  type: { prototype: unknown },
  codecs: readonly ValueCodec[] = [],
  warn?: Warn,
): FieldCodec {
  const json = jsonCodecOf(codecs, warn);
  const prototype = type.prototype as object;
  if (type === Object) return json;
  if (type === Array) return collection(json, 'an array', Array.isArray, (items) => [...items]);
  if (type === Set) return collection(json, 'a Set', types.isSet, (items) => new Set(items));
  if (type === Map) return collection(json, 'a Map', types.isMap);
  return scalarCodecOf(type) ?? classCodec(json, prototype, codecs);
}

export function jsonCodecOf(codecs: readonly ValueCodec[], warn?: Warn): FieldCodec {
  const rules = { dialect: entityDialect(warn), codecs };
  return {
    type: 'json',
    encode(value) {
      try {
        return writeValue(value, 'value', rules).text;
      } catch (error) {
        return unstorable((error as Error).message);
      }
    },
    decode(stored) {
      if (stored.length === 0) return undefined;
      try {
        const text = stored.toString();
        const tree: unknown = JSON.parse(text);
        return text.includes('"$') ? revive(tree, rules) : tree;
      } catch (error) {
        return error instanceof Unrevivable ? new Problem(error.message) : NOT_JSON;
      }
    },
  };
}

function unstorable(reason: string): Problem {
  return new Problem(`it cannot be stored, as ${reason}`);
}

/** Reads with `fit`, which gives `undefined` for a value that an earlier type of the property left. */
function decodeAs(
  json: FieldCodec,
  what: string,
  fit: (value: unknown) => unknown,
): FieldCodec['decode'] {
  return (stored) => {
    const value = json.decode(stored);
    if (value === undefined || value === null || value instanceof Problem) return value;
    return fit(value) ?? new Problem(`is ${kindOf(value)}, not ${what}`);
  };
}

/** @param convert From an array or a set, so that a property can change between the two. */
function collection(
  json: FieldCodec,
  what: string,
  fits: (value: unknown) => boolean,
  convert?: (items: Iterable<unknown>) => unknown,
): FieldCodec {
  return {
    type: 'json',
    encode: (value) => (fits(value) ? json.encode(value) : expected(what, value)),
    decode: decodeAs(json, what, (value) => {
      if (fits(value)) return value;
      return Array.isArray(value) || types.isSet(value) ? convert?.(value) : undefined;
    }),
  };
}

/** Through its codec if it has one, and else by its properties. Either way an instance comes back. */
function classCodec(
  json: FieldCodec,
  prototype: object,
  codecs: readonly ValueCodec[],
): FieldCodec {
  const what = `an instance of ${classNameOf(prototype)}`;
  const own = codecFor(codecs, prototype);
  const isOfClass = (value: unknown): value is object =>
    Object.prototype.isPrototypeOf.call(prototype, value as object);
  return {
    type: 'json',
    isOpaque: own !== undefined,
    encode(value) {
      if (isOfClass(value) && codecFor(codecs, Object.getPrototypeOf(value) as object))
        return json.encode(value);
      if (own) return expected(what, value);
      if (kindOf(value) !== 'an Object')
        return isOfClass(value)
          ? unstorable(`value ${needsCodec(value)}`)
          : expected('an object', value);
      const part = declaredPartOf(value as object, prototype);
      // Its own class is restored, but not those of the instances among its internals.
      const isWhole =
        isOfClass(part) &&
        standsForScalar(part) &&
        Object.keys(part).length > 0 &&
        !Object.values(part).some(isInstance);
      return json.encode(isWhole ? { ...part } : part);
    },
    decode: decodeAs(json, what, (value) => {
      if (isOfClass(value)) return value;
      if (kindOf(value) !== 'an Object' || isInstance(value)) return undefined;
      const instance = Object.setPrototypeOf(value, prototype) as object;
      return own ? recoded(instance, own) : instance;
    }),
  };
}

/** For what was stored by its properties before its class had a codec, and may be incomplete. */
function recoded(instance: object, codec: ValueCodec): unknown {
  try {
    return codec.decode(codec.encode(instance));
  } catch {
    return undefined;
  }
}
