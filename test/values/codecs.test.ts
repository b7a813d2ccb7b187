import { describe, expect, it } from '@jest/globals';
import { ObjectId } from 'bson';
import { Decimal } from 'decimal.js';
import fc from 'fast-check';
import { DateTime } from 'luxon';
import { writeArguments } from '../../lib/cache/values/cache-dialect.js';
import { UNREADABLE } from '../../lib/cache/values/codec.js';
import { codecs } from '../../lib/options/value-codecs.js';
import { check } from '../../lib/options/value-schemas.js';
import { cacheSpelling, CODECS, entitySpelling, scalar, SPELLINGS, treesOf } from './support.js';

const price = new Decimal('0.1000000000000000000000001');
const at = DateTime.fromMillis(1_714_571_100_123, { zone: 'Asia/Kathmandu' });
const ref = new ObjectId('507f1f77bcf86cd799439011');

expect.addEqualityTesters([
  (a, b) => (a instanceof DateTime && b instanceof DateTime ? a.equals(b) : undefined),
]);

describe.each(SPELLINGS)('codecs in the %s', (_, spellingOf) => {
  const { write, read } = spellingOf(CODECS);

  it('bring back a Decimal, a Luxon date and an ObjectId at any depth', () => {
    const leaf = fc.oneof(scalar, fc.constantFrom(price, at, ref));
    fc.assert(
      fc.property(treesOf(leaf), (value) => {
        const text = write(value);
        expect(write(read(text))).toBe(text);
      }),
      { seed: 11, numRuns: 300 },
    );
    const value = { list: [ref], map: new Map([[price, new Set([at])]]) };
    expect(read(write(value))).toStrictEqual(value);
  });

  it.each([
    ['Decimal', price],
    // A repository stores these by their properties, and warns.
    ...(spellingOf === cacheSpelling
      ? [
          ['DateTime', at],
          ['ObjectId', ref],
        ]
      : []),
  ])('are named as the remedy for a %s', (name, value) => {
    expect(() => spellingOf().write({ list: [value] })).toThrow(
      new RegExp(`\\.list\\[0\\] is an instance of ${name}.*codecs`),
    );
  });

  it('may give values that need other codecs, and cover subclasses that have none', () => {
    class Money {
      constructor(readonly amount: Decimal) {}
    }
    class Tip extends Money {}
    class Fee extends Money {}
    const of = (type: typeof Money) => ({
      name: type.name,
      type,
      encode: (money: Money) => money.amount,
      decode: (amount: Decimal) => new type(amount),
    });
    const { write, read } = spellingOf([...CODECS, of(Money), of(Fee)]);
    expect(read(write([new Tip(price), new Fee(price)]))).toStrictEqual([
      new Money(price),
      new Fee(price),
    ]);
  });

  it('are named when they throw or never end, without the value', () => {
    const writeWith = (encode: (value: Decimal) => unknown) => () =>
      spellingOf([{ ...CODECS[0], encode }]).write([price]);
    expect(writeWith(() => BigInt('secret'))).toThrow(
      /\[0\] made encode\(\) of the codec "decimal" throw$/,
    );
    expect(writeWith((value) => value)).toThrow('circular');
    expect(writeWith((value) => value.plus(1))).toThrow('more than 128 deep');
  });

  it('can be renamed, since the first for a class writes and all read', () => {
    const renamed = spellingOf([{ ...CODECS[0], name: 'd2' }, CODECS[0]]);
    expect(renamed.read(write(price))).toEqual(price);
    expect(renamed.write(price)).toContain('"d2"');
  });
});

it('makes a miss, or names the codec, where the reader lacks it', () => {
  expect(cacheSpelling().read(cacheSpelling(CODECS).write(price))).toBe(UNREADABLE);
  expect(() => entitySpelling().read(entitySpelling(CODECS).write(price))).toThrow(
    'needs the codec "decimal", which is not in the codecs option',
  );
});

it('gives a key to arguments that had none, and moves no other', () => {
  expect(writeArguments([price], CODECS)).not.toBe(writeArguments([price.plus(1)], CODECS));
  expect(writeArguments([ref], CODECS)).toBe(writeArguments([ref]));
});

it.each([
  [[{ name: 'a' }], 'give an array of'],
  [[CODECS[0], CODECS[0]], 'two codecs are named'],
  [[{ ...CODECS[0], type: Object }], 'must be a class'],
  [[{ ...CODECS[0], type: () => 1 }], 'must be a class'],
])('refuses a wrong option (%#)', (given, message) => {
  expect(() => check(codecs, given)).toThrow(message);
});
