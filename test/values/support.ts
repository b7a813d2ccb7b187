import { join } from 'node:path';
import { ObjectId } from 'bson';
import { Decimal } from 'decimal.js';
import fc from 'fast-check';
import { DateTime } from 'luxon';
import { Codec } from '../../lib/cache/values/codec.js';
import type { ValueCodec } from '../../lib/options/value-codecs.js';
import { Problem } from '../../lib/options/value-schemas.js';
import { jsonCodecOf } from '../../lib/repository/codecs/field-codecs.js';
import { ensureReleased } from '../../scripts/released.js';

export const importReleased = (file: string) => import(join(ensureReleased(), file));

export const CODECS: ValueCodec[] = [
  {
    name: 'decimal',
    type: Decimal,
    encode: (value: Decimal) => value.toString(),
    decode: (text: string) => new Decimal(text),
  },
  {
    name: 'luxon',
    type: DateTime,
    encode: (value: DateTime) => ({ at: value.toJSDate(), zone: value.zoneName }),
    decode: ({ at, zone }: { at: Date; zone: string }) => DateTime.fromJSDate(at, { zone }),
  },
  {
    name: 'oid',
    type: ObjectId,
    encode: (value: ObjectId) => value.toHexString(),
    decode: (hex: string) => new ObjectId(hex),
  },
];

export class Point {
  constructor(public x: unknown) {}
}

export interface Spelling {
  write(value: unknown): string;
  read(text: string): unknown;
}

export function cacheSpelling(codecs: ValueCodec[] = []): Spelling {
  const codec = new Codec([Point], undefined, 'the test', codecs);
  return { write: (value) => codec.encode(value), read: (text) => codec.decode(text) };
}

export function entitySpelling(codecs: ValueCodec[] = []): Spelling {
  const codec = jsonCodecOf(codecs);
  const orThrow = <T>(result: T | Problem): T => {
    if (result instanceof Problem) throw new Error(result.message);
    return result;
  };
  return {
    write: (value) => orThrow(codec.encode(value)) as string,
    read: (text) => orThrow(codec.decode(text)),
  };
}

export const SPELLINGS = [
  ['cache', cacheSpelling],
  ['repository', entitySpelling],
] as const;

const key = fc.oneof(
  fc.string({ unit: 'binary', maxLength: 3 }),
  fc.constantFrom('$', '$date', '$map', '$object', '$codec', 'codec', '__proto__', '1', '\ud800'),
);

export const scalar = fc.oneof(
  key,
  fc.double(),
  fc.bigInt(),
  fc.date({ noInvalidDate: true }),
  fc.constantFrom(null, true, -0, NaN, 'long'.repeat(200)),
  fc.uint8Array({ maxLength: 4 }).map((bytes) => Buffer.from(bytes)),
);

/** Trees over these leaves. `more` makes further nodes from a subtree. */
export function treesOf(leaf: fc.Arbitrary<unknown>, ...more: ((inner: unknown) => unknown)[]) {
  return fc.letrec((tie) => {
    const list = fc.array(tie('tree'), { maxLength: 3 });
    const pairs = fc.array(fc.tuple(key, tie('tree')), { maxLength: 3 });
    return {
      tree: fc.oneof(
        { maxDepth: 4 },
        leaf,
        list,
        list.map((items) => new Set(items)),
        list.map((items) => [items, { again: items }]),
        pairs.map((entries) => new Map(entries)),
        pairs.map((entries) => Object.fromEntries(entries)),
        ...more.map((wrap) => tie('tree').map(wrap)),
      ),
    };
  }).tree;
}
