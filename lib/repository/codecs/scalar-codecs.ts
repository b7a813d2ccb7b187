import { types } from 'node:util';
import { Problem } from '../../options/value-schemas.js';
import type { Bytes } from '../../client/index.js';
import { kindOf } from '../repository-errors.js';
import { formatDate, parseDate } from './date-codec.js';

/** These names are part of the stored layout. */
export type TypeName = 'string' | 'number' | 'boolean' | 'date' | 'bigint' | 'buffer' | 'json';

/** Turns a value that is neither `null` nor absent into a hash field, and back. */
export interface FieldCodec {
  readonly type: TypeName;
  /** The value goes through a user's codec. An index takes what that stores for text. */
  readonly isOpaque?: boolean;
  encode(value: unknown): Bytes | Problem;
  /** Also reads what other programs write. Gives the value, `undefined` or a `Problem`. */
  decode(stored: Bytes): unknown;
}

const DECIMAL = /^[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?|Infinity)$/;
const BOOLEANS = new Map([
  ['true', true],
  ['1', true],
  ['false', false],
  ['0', false],
]);

/** Whether UTF-8 can carry it: half of a surrogate pair would come back as U+FFFD. */
export function isWellFormed(text: string): boolean {
  return !/\p{Surrogate}/u.test(text);
}

export function expected(what: string, value: unknown): Problem {
  return new Problem(`expected ${what}, but got ${kindOf(value)}`);
}

/** Other programs pad values, and write an empty string for one that is missing. */
function lenient(what: string, parse: (text: string) => unknown): FieldCodec['decode'] {
  return (stored) => {
    const text = stored.toString().trim();
    return text === '' ? undefined : (parse(text) ?? new Problem(`is not ${what}`));
  };
}

export const stringCodec: FieldCodec = {
  type: 'string',
  encode(value) {
    if (typeof value !== 'string') return expected('a string', value);
    return isWellFormed(value) ? value : new Problem('the text has half of a surrogate pair');
  },
  decode: (stored) => stored.toString(),
};

export const numberCodec: FieldCodec = {
  type: 'number',
  encode(value) {
    if (typeof value !== 'number' || Number.isNaN(value)) return expected('a number', value);
    return Object.is(value, -0) ? '-0' : String(value);
  },
  decode: lenient('a number', parseNumber),
};

function parseNumber(text: string): number | Problem | undefined {
  if (!DECIMAL.test(text)) return undefined;
  const number = Number(text);
  // As the property may have been a bigint.
  const isRounded =
    Math.abs(number) > Number.MAX_SAFE_INTEGER &&
    /^[+-]?\d+$/.test(text) &&
    String(number) !== text &&
    (!Number.isFinite(number) || BigInt(number) !== BigInt(text));
  return isRounded ? new Problem('has more digits than a number holds') : number;
}

export const booleanCodec: FieldCodec = {
  type: 'boolean',
  encode: (value) => (typeof value === 'boolean' ? String(value) : expected('a boolean', value)),
  decode: lenient('true, false, 1 or 0', (text) => BOOLEANS.get(text.toLowerCase())),
};

export const dateCodec: FieldCodec = {
  type: 'date',
  encode(value) {
    if (!types.isDate(value)) return expected('a Date', value);
    return Number.isNaN(value.getTime()) ? new Problem('the Date is invalid') : formatDate(value);
  },
  decode: lenient("a date such as '2024-05-01T13:45:00Z'", parseDate),
};

export const bigintCodec: FieldCodec = {
  type: 'bigint',
  encode: (value) => (typeof value === 'bigint' ? String(value) : expected('a bigint', value)),
  decode: lenient('a whole number', (text) => (/^[+-]?\d+$/.test(text) ? BigInt(text) : undefined)),
};

const bufferCodec: FieldCodec = {
  type: 'buffer',
  encode: (value) => (Buffer.isBuffer(value) ? value : expected('a Buffer', value)),
  // A copy, since a slice of the reply would keep all of the reply in memory.
  decode: (stored) => Buffer.from(stored),
};

const SCALARS = new Map<unknown, FieldCodec>([
  [String, stringCodec],
  [Number, numberCodec],
  [Boolean, booleanCodec],
  [Date, dateCodec],
  [BigInt, bigintCodec],
  [Buffer, bufferCodec],
]);

export function scalarCodecOf(type: unknown): FieldCodec | undefined {
  return SCALARS.get(type);
}
