import { isDeepStrictEqual } from 'node:util';
import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';
import { withAliases } from '../../lib/cache/key-aliases.js';
import { entryPrefix, keyOf, tagStamps } from '../../lib/cache/keys.js';
import { Codec } from '../../lib/cache/values/codec.js';
import { anyValue, overTheWire, Point, SubPoint, text } from './arbitraries.js';

fc.configureGlobal({ seed: 5, numRuns: 500 });

describe('keys', () => {
  const args = fc.array(anyValue, { maxLength: 3 });
  const small = fc.array(
    fc.constantFrom<unknown>(
      1,
      '1',
      1n,
      '#1',
      0,
      -0,
      'a',
      'a,a',
      '["a"]',
      ['a'],
      [],
      {},
      undefined,
      null,
      '',
      '\ud800',
      '\udc00',
    ),
    { maxLength: 2 },
  );

  it('are equal only for equal arguments', () => {
    const seen = new Map<string, unknown[]>();
    fc.assert(
      fc.property(fc.oneof(args, small), (list) => {
        const key = overTheWire(keyOf(list, 'X'));
        if (!seen.has(key)) seen.set(key, list);
        return isDeepStrictEqual(seen.get(key), list);
      }),
      { numRuns: 4_000 },
    );
  });

  it('are the same for a copy of the arguments, and never longer than 200 characters', () => {
    const codec = new Codec([Point], undefined, 'X');
    fc.assert(
      fc.property(args, fc.string({ maxLength: 400, size: 'max' }), (list, long) => {
        const key = keyOf([...list, long], 'X');
        const copy = codec.decode(codec.encode([...list, long])) as unknown[];
        return key.length <= 200 && key === keyOf(copy, 'X');
      }),
    );
  });

  it('tell apart the order of properties, which a sort clause depends on, and classes', () => {
    expect(keyOf([{ a: 1, b: 1 }], 'X')).not.toBe(keyOf([{ b: 1, a: 1 }], 'X'));
    expect(keyOf([new Point(1)], 'X')).not.toBe(keyOf([new SubPoint(1)], 'X'));
  });

  it('keep the name apart from the key', () => {
    expect(entryPrefix('a:b') + keyOf(['c'], 'X')).not.toBe(entryPrefix('a') + keyOf(['b:c'], 'X'));
  });

  it('pair a number with its digits, and nothing else', () => {
    expect(withAliases('entry:user:#7')).toContain('entry:user:7');
    expect(withAliases('entry::-7')).toEqual([
      'entry::-7',
      'entry::#-7',
      'entry::[{"$":["BigInt","-7"]}]',
    ]);
    expect(withAliases('entry::a:7')).toEqual(['entry::a:7']);
  });

  it('have few aliases, among them the key with an undefined argument more', () => {
    const entry = (list: unknown[]) => entryPrefix('name') + keyOf(list, 'X');
    fc.assert(
      fc.property(fc.oneof(args, small), (list) => {
        fc.pre(!entry(list).includes(':~'));
        const aliases = withAliases(entry(list));
        expect(aliases).toContain(entry([...list, undefined]));
        expect(aliases.length).toBeLessThan(500);
      }),
    );
  });

  it('give each tag a stamp of its own that cannot break the layout of an entry', () => {
    fc.assert(
      fc.property(fc.uniqueArray(text), (tags) => {
        const stamps = tagStamps(tags, 'X').map(overTheWire);
        return new Set(stamps).size === tags.length && !/[\s=]/.test(stamps.join(''));
      }),
    );
  });
});
