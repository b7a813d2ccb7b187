import { types } from 'node:util';
import type { ValueCodec } from '../../options/value-codecs.js';
import { Problem } from '../../options/value-schemas.js';
import {
  bigintCodec,
  booleanCodec,
  dateCodec,
  type FieldCodec,
  numberCodec,
  stringCodec,
} from './scalar-codecs.js';
import type { Warn } from './entity-dialect.js';
import { jsonCodecOf, NOT_JSON } from './field-codecs.js';

const SCALARS = new Map<string | undefined, FieldCodec>(
  [stringCodec, numberCodec, booleanCodec, dateCodec, bigintCodec].map((one) => [one.type, one]),
);

/**
 * For a property whose type TypeScript gives as `Object`, as it does for an interface but also for
 * `string | null`. It takes the objects. A scalar is stored as its own type would be, beside a mark
 * that names the type, so the data stays valid when the property gets a type or an index.
 */
export function untypedCodecOf(codecs: readonly ValueCodec[], warn: Warn): FieldCodec {
  const jsonCodec = jsonCodecOf(codecs, warn);
  return {
    type: 'json',
    encode: (value) =>
      Buffer.isBuffer(value)
        ? new Problem('got a Buffer; declare it with { type: Buffer }')
        : jsonCodec.encode(value),
    decode(stored) {
      const value = jsonCodec.decode(stored);
      if (value === undefined || (typeof value === 'object' && value !== NOT_JSON)) return value;
      // Without a mark, it was written while the property had a type, or by another program.
      const text = stored.toString();
      if (value === NOT_JSON && canOnlyBeText(text)) return text;
      return new Problem(
        "may be text or another type; declare the property's type, as in { type: String }",
      );
    },
  };
}

/** `1234` may be a number, `{"a":` a damaged object, and U+FFFD what is left of a Buffer's bytes. */
function canOnlyBeText(text: string): boolean {
  if (/^\s*(\{\s*"|\[\s*["[{])|\uFFFD/.test(text)) return false;
  return [bigintCodec, numberCodec, booleanCodec, dateCodec].every((codec) => {
    const value = codec.decode(text);
    return value === undefined || value instanceof Problem;
  });
}

export function scalarCodecFor(value: unknown): FieldCodec | undefined {
  return SCALARS.get(types.isDate(value) ? 'date' : typeof value);
}

export function scalarCodecNamed(type: string | undefined): FieldCodec | undefined {
  return SCALARS.get(type);
}
