import { isDeepStrictEqual } from 'node:util';
import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';
import { chosenKey, entryPrefix, keyOf, tagStamps, twinsOf } from '../../lib/cache/keys.js';
import { EvictionLog, MAX_KEPT_EVICTIONS } from '../../lib/cache/store/eviction-log.js';
import { Codec, UNREADABLE } from '../../lib/cache/values/codec.js';
import { parsePayload } from '../../lib/cache/values/tree.js';

fc.configureGlobal({ seed: 5, numRuns: 500 });

class Point {
  constructor(public x: unknown) {}
}
class Stranger {}
class SubPoint extends Point {}
class Secretive {
  #secret = 1;
  reveal() {
    return this.#secret;
  }
}
class Bag extends Map {}

const text = fc.oneof(
  fc.string({ unit: 'binary', maxLength: 4 }),
  fc.constantFrom('$', '__proto__', 'constructor', '\ud800', '\udc00', '1', '#1', 'a,b', '[]', ''),
);
const { value: anyValue } = fc.letrec((tie) => {
  const pairs = fc.array(fc.tuple(text, tie('value')), { maxLength: 3 });
  const list = fc.array(tie('value'), { maxLength: 3 });
  return {
    value: fc.oneof(
      { maxDepth: 3 },
      fc.oneof(
        text,
        fc.double(),
        fc.bigInt(),
        fc.date({ noInvalidDate: true }),
        fc.constantFrom(undefined, null, true, false, 0, -0, 1, 1n, NaN),
        fc.uint8Array({ maxLength: 4 }).map((bytes) => Buffer.from(bytes)),
        fc.uint8Array({ maxLength: 4 }),
      ),
      list,
      list.map((items) => new Set(items)),
      list.map((items) => ({ $: ['Date', ...items] })),
      pairs.map((entries) => new Map(entries)),
      pairs.map((entries) => Object.fromEntries(entries)),
      pairs.map((entries) => Object.setPrototypeOf(Object.fromEntries(entries), null)),
      tie('value').map((x) => new Point(x)),
    ),
  };
});

/** What Redis would hand back: text goes as UTF-8. */
const overTheWire = (payload: string) => Buffer.from(payload).toString();

describe('the codec', () => {
  const codec = new Codec([Point, Secretive, Bag], undefined, 'the test');

  it('brings back every value that it accepts', () => {
    fc.assert(
      fc.property(anyValue, (value) =>
        isDeepStrictEqual(codec.decode(overTheWire(codec.encode(value))), value),
      ),
    );
  });

  it('gives copies of a parsed payload that share nothing with it', () => {
    const wreck = (node: any) => {
      if (typeof node !== 'object' || node === null || ArrayBuffer.isView(node)) return;
      for (const key of Object.keys(node)) {
        wreck(node[key]);
        delete node[key];
      }
    };
    fc.assert(
      fc.property(anyValue, (value) => {
        const parsed = parsePayload(codec.encode(value));
        wreck(codec.decode(parsed));
        return isDeepStrictEqual(codec.decode(parsed), value);
      }),
    );
  });

  it('keeps an invalid date, and takes built-in values made outside the test sandbox', () => {
    expect((codec.decode(codec.encode(new Date(NaN))) as Date).getTime()).toBeNaN();
    const value = { at: new Date(5), list: [new Map([[1, new Set([2])]])] };
    expect(codec.decode(codec.encode(structuredClone(value)))).toEqual(value);
  });

  it('never throws on a damaged payload, and leaves prototypes alone', () => {
    fc.assert(
      fc.property(anyValue, fc.nat(), text, (value, at, noise) => {
        const payload = codec.encode(value);
        const cut = at % payload.length;
        expect(() =>
          codec.decode(payload.slice(0, cut) + noise + payload.slice(cut + 1)),
        ).not.toThrow();
      }),
    );
    const decoded = codec.decode('t{"__proto__":{"admin":true}}');
    expect(Object.getPrototypeOf(decoded)).toBe(Object.prototype);
    expect(codec.decode('t{"$":["Instance",{},"Stranger"]}')).toBe(UNREADABLE);
    expect(codec.decode('z1')).toBe(UNREADABLE);
  });

  const circle: any = {};
  circle.next = circle;
  const explosive = Array.from({ length: 60 }).reduce((half) => [half, half], 0);
  it.each(
    [
      [{ a: [new Stranger()] }, 'result.a[0] is an instance of Stranger, which is not listed'],
      [new SubPoint(1), 'SubPoint, which is not listed'],
      [new Secretive(), 'Secretive, whose state is hidden'],
      [new Bag(), 'Bag, whose state is hidden'],
      [new Error('no'), 'Error, whose state is hidden'],
      [/a/, 'RegExp, whose state is hidden'],
      [Object.create({ inherited: 1 }), 'whose state is hidden'],
      [{ run() {} }, 'result.run is a function'],
      [[Symbol('s')], 'result[0] is a symbol'],
      [{ [Symbol('s')]: 1 }, 'symbol, accessor or hidden property'],
      [Object.defineProperty({}, 'id', { value: 1 }), 'hidden property, id'],
      [new Array(2), 'holes'],
      [Object.assign([1], { total: 9 }), 'further properties'],
      [Object.assign(new Date(), { zone: 'UTC' }), 'Date with properties'],
      [circle, 'is circular'],
      ['é'.repeat(5 * 2 ** 20), 'larger than 8 MiB'],
      [{ explosive }, 'larger than 8 MiB'],
    ].map(([value, reason]) => ({ reason, get: () => value })),
  )('refuses a value with the words "$reason"', ({ get, reason }) =>
    expect(() => codec.encode(get())).toThrow(reason),
  );

  it('refuses two listed classes of one name', () => {
    const namesake = () => class Point {};
    expect(() => new Codec([Point, namesake()], undefined, 'X')).toThrow('two of them are named');
  });
});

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
    expect(entryPrefix('a:b') + chosenKey('c', 'X')).not.toBe(
      entryPrefix('a') + chosenKey('b:c', 'X'),
    );
  });

  it('pair a number with its digits, and nothing else', () => {
    expect(twinsOf('entry:user:#7')).toEqual(['entry:user:7']);
    expect(twinsOf('entry::-7')).toEqual(['entry::#-7']);
    expect(twinsOf('entry:user:a:7')).toEqual([]);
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

describe('the log of evictions', () => {
  const many = Array.from({ length: MAX_KEPT_EVICTIONS + 1 }, (_, i) => `entry::${i}`);
  async function owedBy(log: EvictionLog) {
    const sent: string[] = [];
    while (log.isOutstanding) await log.deliver(1_000, async (some) => sent.push(...some));
    return sent;
  }

  it('sends again what failed, and what was evicted anew while it was on its way', async () => {
    const log = new EvictionLog();
    log.owe(['a']);
    await expect(log.deliver(9, () => Promise.reject(new Error('lost')))).rejects.toThrow('lost');
    await log.deliver(9, async () => log.owe(['a']));
    expect(await owedBy(log)).toEqual(['a']);
  });

  it('replays the last 30 seconds before the old server fell silent', async () => {
    const log = new EvictionLog();
    log.acknowledge(['old'], 1_000);
    log.acknowledge(['recent'], 50_000);
    log.replay(60_000);
    expect(await owedBy(log)).toEqual(['recent']);
  });

  it('clears the cache in place of a replay that it has partly forgotten', async () => {
    const log = new EvictionLog();
    log.acknowledge(many, 50_000);
    log.replay(60_000);
    expect(await owedBy(log)).toEqual(['stamp:all']);
  });
});
