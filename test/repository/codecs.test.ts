import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';
import { Problem } from '../../lib/options/value-schemas.js';
import { parseDate } from '../../lib/repository/codecs/date-codec.js';
import { codecOf } from '../../lib/repository/codecs/field-codecs.js';
import { sortKeyOf } from '../../lib/repository/query/sort-key.js';
import { SORT_KEYS } from '../../lib/repository/scripts/sort-keys-lua.js';
import { useServer } from '../support/server.js';
import { entitySpelling } from '../values/support.js';

const RUNS = { seed: 6, numRuns: 300 };
const date = fc.date({ noInvalidDate: true });
const bytes = fc.uint8Array().map((array) => Buffer.from(array));
const lowBytes = fc
  .array(fc.constantFrom(0, 1, 2, 255), { maxLength: 3 })
  .map((array) => Buffer.from(array));
const SCALARS: [string, any, fc.Arbitrary<any>][] = [
  ['string', String, fc.oneof(fc.string({ unit: 'binary' }), lowBytes.map(String))],
  ['number', Number, fc.oneof(fc.double({ noNaN: true }), fc.integer({ min: -3, max: 3 }))],
  ['boolean', Boolean, fc.boolean()],
  ['date', Date, date],
  ['bigint', BigInt, fc.oneof(fc.bigInt(), fc.bigInt(-120n, 120n))],
  ['buffer', Buffer, fc.oneof(bytes, lowBytes)],
];

/** A moment as other programs write it, and the moment that it stands for. */
const foreignDate = fc
  .tuple(
    fc.integer({ min: 100_000_000, max: 2_147_483_647 }),
    fc.constantFrom('T', ' '),
    fc.constantFrom(['', 0], ['.5', 500], ['.123456', 123]),
    fc.constantFrom(
      ['', 0],
      ['z', 0],
      [' UTC', 0],
      ['+02', 120],
      ['-0330', -210],
      [' +05:45', 345],
    ),
    fc.nat(4),
  )
  .map(([seconds, gap, [fraction, ms], [zone, offset], form]): [string, number] => {
    const local = new Date((seconds + offset * 60) * 1000).toISOString().replace('T', gap);
    const forms: [string, number][] = [
      [local.slice(0, 19) + fraction + zone, seconds * 1000 + ms],
      [local.slice(0, 16) + zone, (seconds - (seconds % 60)) * 1000],
      [` ${local.slice(0, 10)}\r\n`, Date.parse(local.slice(0, 10))],
      [`${seconds}${fraction}`, seconds * 1000 + ms],
      [`${seconds * 1000 + ms}`, seconds * 1000 + ms],
    ];
    return forms[form];
  });

describe('field codecs', () => {
  it.each(SCALARS)('give back any %s', (_, type, values) => {
    const codec = codecOf(type);
    const roundTrip = (value: unknown) => codec.decode(Buffer.from(codec.encode(value) as string));
    fc.assert(
      fc.property(values, (value) => void expect(roundTrip(value)).toEqual(value)),
      RUNS,
    );
  });

  it('write a date as toISOString does', () => {
    const near = fc.date({
      min: new Date('0990-01-01'),
      max: new Date('+010010-01-01'),
      noInvalidDate: true,
    });
    fc.assert(
      fc.property(
        fc.oneof(date, near),
        (value) => codecOf(Date).encode(value) === value.toISOString(),
      ),
      RUNS,
    );
  });

  it('read the dates of other programs', () => {
    fc.assert(
      fc.property(
        foreignDate,
        ([text, ms]) => void expect(codecOf(Date).decode(text)).toEqual(new Date(ms)),
      ),
      RUNS,
    );
  });

  it.each([
    '01/02/2024',
    '2023-02-29',
    '2023-02-29T00:00:00.000Z',
    '2024-05-01T24:00:00.000Z',
    '2024-13-01',
    '2024-05-01 24:00',
    '20240501',
    '2024-05-01 1:00',
  ])('do not guess at the date %s', (text) => expect(parseDate(text)).toBeUndefined());

  it.each(['0x10', '1,5', 'NaN', '1 2'])('do not guess at the number %s', (text) =>
    expect(codecOf(Number).decode(text)).toBeInstanceOf(Problem),
  );
});

describe('nested values', () => {
  const { write: stringifyNested, read: parseNested } = entitySpelling();

  it('come back whatever they hold, keys that look like tags included', () => {
    const key = fc.oneof(fc.string(), fc.constantFrom('$date', '$object', '$map', '__proto__'));
    const { value } = fc.letrec((tie) => ({
      value: fc.oneof(
        { maxDepth: 4 },
        fc.oneof(
          fc.string(),
          fc.double(),
          fc.boolean(),
          fc.bigInt(),
          fc.constant(null),
          date,
          bytes,
        ),
        fc.array(fc.option(tie('value'), { nil: undefined }), { maxLength: 3 }),
        fc.dictionary(key, tie('value'), { maxKeys: 2, noNullPrototype: true }),
        fc.array(tie('value'), { maxLength: 2 }).map((items) => new Set(items)),
        fc.array(fc.tuple(key, tie('value')), { maxLength: 2 }).map((pairs) => new Map(pairs)),
      ),
    }));
    fc.assert(
      fc.property(
        value,
        (given) => void expect(parseNested(stringifyNested(given))).toEqual(given),
      ),
      RUNS,
    );
  });

  it('are refused if they would not come back', () => {
    const loop: any = {};
    loop.next = [loop];
    const deep = JSON.parse('['.repeat(130) + ']'.repeat(130));
    expect(() => stringifyNested(loop)).toThrow('contains itself');
    expect(() => stringifyNested(deep)).toThrow('more than 128 deep');
    expect(() => stringifyNested({ link: new URL('https://example.com') })).toThrow('URL');
    expect(parseNested(stringifyNested(deep[0]))).toEqual(deep[0]);
  });
});

describe('sort keys', () => {
  const server = useServer();
  const keyOf = (type: string, text: any) =>
    server.raw.callBuffer(
      'EVAL',
      `${SORT_KEYS} return sortKey(ARGV[1], ARGV[2])`,
      0,
      type,
      text,
    ) as Promise<Buffer>;

  it.each(SCALARS)(
    'put any two of type %s in order, whatever their ids',
    async (name, type, values) => {
      const member = async (value: unknown) =>
        Buffer.concat([await keyOf(name, codecOf(type).encode(value)), Buffer.of(0)]);
      const orderOf = (a: any, b: any) =>
        ['string', 'buffer'].includes(name)
          ? Buffer.compare(Buffer.from(a), Buffer.from(b))
          : Number(a > b) - Number(a < b);
      await fc.assert(
        fc.asyncProperty(values, values, async (a, b) => {
          const [first, second] = await Promise.all([member(a), member(b)]);
          expect(Buffer.compare(first, second)).toBe(orderOf(a, b));
          expect([String(first)[0], first.indexOf(0)]).toEqual(['=', first.length - 1]);
        }),
        RUNS,
      );
    },
  );

  it.each(SCALARS)(
    'are the same in a query, in a hash and among items, for a %s',
    async (name, type, values) => {
      const script = `${SORT_KEYS} return itemKeys(ARGV[1], ARGV[2])`;
      await fc.assert(
        fc.asyncProperty(values, async (value) => {
          const key = Buffer.from(sortKeyOf(value), 'latin1');
          expect(await keyOf(name, codecOf(type).encode(value))).toEqual(key);
          if (type === Buffer) return;
          const items = codecOf(Array).encode([value, value]) as string;
          expect(await server.raw.callBuffer('EVAL', script, 0, name, items)).toEqual([key]);
        }),
        { ...RUNS, numRuns: 100 },
      );
    },
  );

  it('are the same for every way to write a value', async () => {
    await fc.assert(
      fc.asyncProperty(foreignDate, async ([text, ms]) => {
        expect(await keyOf('date', text)).toEqual(await keyOf('number', ms));
      }),
      RUNS,
    );
    for (const [type, a, b] of [
      ['number', ' +1.50e1', '15'],
      ['number', '-0', '0'],
      ['bigint', '+007', '7'],
      ['bigint', '-0', '0'],
      ['boolean', 'TRUE', '1'],
    ]) {
      expect(await keyOf(type, a)).toEqual(await keyOf(type, b));
    }
  });

  it('never raise an error, which would cut a write short', async () => {
    const text = fc.string({
      unit: fc.constantFrom(...'0123456789-+:. TZenx\0', '2024-05-01', 'nan'),
    });
    await fc.assert(
      fc.asyncProperty(
        fc.constantFrom(...SCALARS.map(([name]) => name)),
        text,
        async (type, stored) => {
          expect((await keyOf(type, stored)).includes(0)).toBe(false);
        },
      ),
      { ...RUNS, numRuns: 1_000 },
    );
  });
});
