import { isDeepStrictEqual } from 'node:util';
import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';
import { Codec, UNREADABLE } from '../../lib/cache/values/codec.js';
import { copyValue } from '../../lib/cache/values/copy-value.js';
import { parsePayload } from '../../lib/cache/values/tree.js';
import { anyValue, overTheWire, Point, SubPoint, text } from './arbitraries.js';

fc.configureGlobal({ seed: 5, numRuns: 500 });

class Stranger {}
class Secretive {
  #secret = 1;
  reveal() {
    return this.#secret;
  }
}
class Bag extends Map {}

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

describe('the copy of a value that cannot be stored', () => {
  it('equals it', () => {
    fc.assert(fc.property(anyValue, (value) => isDeepStrictEqual(copyValue(value), value)));
  });

  it('keeps cycles at any depth, and shares only what cannot be copied', () => {
    const value: any = { point: new Point([1]), secret: new Secretive(), run() {} };
    value.self = new Map([[1, value]]);
    value.deep = Array.from({ length: 50_000 }).reduce((inner) => [inner], 0);
    const copy: any = copyValue(value);
    expect(copy.self.get(1) === copy && copy.point instanceof Point).toBe(true);
    expect(copy.point.x).not.toBe(value.point.x);
    expect([copy.secret.reveal(), copy.run]).toEqual([1, value.run]);
  });
});
