import { describe, expect, it } from '@jest/globals';
import { Decimal } from 'decimal.js';
import fc from 'fast-check';
import { keyOf } from '../../lib/cache/keys.js';
import {
  cacheSpelling,
  CODECS,
  entitySpelling,
  importReleased,
  Point,
  scalar,
  type Spelling,
  treesOf,
} from './support.js';

const RUNS = { seed: 11, numRuns: 1_500 };

const { Codec, UNREADABLE } = await importReleased('cache/values/codec.js');
const { keyOf: releasedKeyOf } = await importReleased('cache/keys.js');
const { parseNested, stringifyNested } = await importReleased('repository/codecs/nested.codec.js');
const oldCodec = new Codec([Point], undefined, 'the test');
const oldCache: Spelling = {
  write: (value) => oldCodec.encode(value),
  read: (text) => oldCodec.decode(text),
};
const oldEntity: Spelling = { write: stringifyNested, read: parseNested };

class Bag extends Map {}
class List extends Array {}
class Row {
  constructor(public data: unknown) {}
  toJSON() {
    return { data: this.data };
  }
}

/** With all that one spelling refuses and the other takes, and some that neither does. */
const anyValue = treesOf(
  fc.oneof(
    { weight: 20, arbitrary: scalar },
    { weight: 2, arbitrary: fc.constant(undefined) },
    {
      weight: 1,
      arbitrary: fc.constantFrom(new Date(NaN), Uint8Array.of(1), /a/, new Array(2), () => 1),
    },
  ),
  (x) => new Point(x),
  (x) => Object.assign(Object.create(null), { x }),
  (x) => ({ $map: { codec: 'decimal', value: x } }),
);
const oddValue = fc
  .tuple(anyValue, fc.nat(6))
  .map(
    ([x, form]) =>
      [
        new Bag([[1, x]]),
        List.of(x),
        new Row(x),
        Object.assign([x], { total: 1 }),
        Object.assign(new Set([x]), { total: 1 }),
        { x, [Symbol('s')]: 1 },
        Object.defineProperty({}, 'x', { get: () => x, enumerable: true }),
      ][form],
  );

function attempt<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}

describe.each([
  ['cache', oldCache, cacheSpelling(CODECS)],
  ['repository', oldEntity, entitySpelling(CODECS)],
])('the spelling of the %s', (_, released, current) => {
  it('takes what the last release takes, writes the same text, and reads the same value', () => {
    let taken = 0;
    fc.assert(
      fc.property(fc.oneof(anyValue, anyValue, oddValue), (value) => {
        const text = attempt(() => released.write(value));
        expect(attempt(() => current.write(value))).toBe(text);
        if (text === undefined) return;
        taken++;
        // As text, since two invalid dates are never equal.
        expect(released.write(current.read(text))).toBe(released.write(released.read(text)));
      }),
      RUNS,
    );
    expect(taken).toBeGreaterThan(RUNS.numRuns / 3);
  });

  it.each([
    ['arrays', (inner: unknown) => [inner]],
    ['maps', (inner: unknown) => new Map([[1, inner]])],
  ])('nests %s as deep as the last release does', (_, wrap) => {
    let value: unknown = 1;
    while (attempt(() => released.write(wrap(value)))) value = wrap(value);
    expect(current.write(value)).toBe(released.write(value));
  });
});

it('makes the cache keys that the last release makes', () => {
  fc.assert(
    fc.property(fc.array(anyValue, { maxLength: 2 }), (args) => {
      expect(attempt(() => keyOf(args, 'X'))).toBe(attempt(() => releasedKeyOf(args, 'X')));
    }),
    { ...RUNS, numRuns: 500 },
  );
});

it('writes through codecs what the last release cannot take for another value', () => {
  const value = { prices: [new Decimal('1.5')] };
  expect(oldCache.read(cacheSpelling(CODECS).write(value))).toBe(UNREADABLE);
  expect(() => oldEntity.read(entitySpelling(CODECS).write(value))).toThrow();
});
