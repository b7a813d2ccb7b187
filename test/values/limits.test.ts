import { describe, expect, it } from '@jest/globals';
import { SPELLINGS } from './support.js';

const nest = (levels: number, inner: unknown, wrap = (x: unknown): unknown => [x]) =>
  Array.from({ length: levels }).reduce(wrap, inner);

describe.each(SPELLINGS)('a value for the %s', (_, spellingOf) => {
  const { write, read } = spellingOf();

  it('is refused for its size after few steps, however many its shared references stand for', () => {
    let visits = 0;
    const leaf = new Proxy({ n: 1 }, { ownKeys: (target) => (visits++, Reflect.ownKeys(target)) });
    expect(() => write(nest(60, leaf, (half) => ({ left: half, right: half })))).toThrow(
      /larger than \d+ MiB/,
    );
    expect(visits).toBeLessThan(1_000);
  });

  it('is refused for the length of an array, text or Buffer alone', () => {
    for (const large of [new Array(2 ** 31), 'x'.repeat(2 ** 27), Buffer.allocUnsafe(2 ** 27)])
      expect(() => write({ large })).toThrow(/larger than \d+ MiB/);
  });

  it('may be nested 128 deep, also where the deep part is shared', () => {
    const shared = nest(100, 'x'.repeat(1_000));
    const fitting = [shared, nest(27, shared)];
    expect(read(write(fitting))).toEqual(fitting);
    expect(() => write([shared, nest(28, shared)])).toThrow('more than 128 deep');
    expect(() => write(nest(100_000, 1))).toThrow('more than 128 deep');
  });

  it('is refused where a cycle closes', () => {
    const order = { lines: [{ order: {} }] };
    order.lines[0].order = order;
    expect(() => write(order)).toThrow('.lines[0].order is circular');
  });
});
