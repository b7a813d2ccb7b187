import { describe, expect, it } from '@jest/globals';
import { Cached, CacheEvict, CachePut } from 'nestjs-redis-sentinel';
import { useServer } from '../support/server.js';
import { provider, range } from './support.js';

const server = useServer();
const provide = provider(server);

describe('an array as the key', () => {
  class Prices {
    price = 1;
    @Cached({ name: 'price' })
    async find(...args: string[]) {
      return this.price + args.length;
    }
    @CacheEvict({ name: 'price', key: (...args: string[]) => args })
    async evict() {}
    @CachePut({ name: 'price', key: (...args: string[]) => args })
    async put() {
      return this.price;
    }
  }

  it.each(['evict', 'put', 'delete', 'set'])('of %s reaches those arguments', async (change) => {
    const { it, cache } = await provide(Prices);
    for (const args of [[], ['a'], ['a', 'EUR'], ['a', 'x'.repeat(300)]]) {
      await it.find(...args);
      it.price++;
      if (change === 'delete') await cache.delete(args, { name: 'price' });
      else if (change === 'set') await cache.set(args, it.price, { name: 'price' });
      else await (it as any)[change](...args);
      expect(await it.find(...args)).toBe(it.price + args.length);
    }
  });
});

describe('an eviction', () => {
  class Prices {
    price = 1;
    @Cached({ name: 'price', memory: true })
    async find(...args: unknown[]) {
      return args && this.price;
    }
    @CacheEvict({ name: 'price' })
    async evict(...args: unknown[]) {
      return args;
    }
    @CachePut({ name: 'price' })
    async put(...args: unknown[]) {
      return args && this.price;
    }
  }
  const long = 'x'.repeat(300);
  const ALIKE: [unknown[], unknown[]][] = [
    [['k', undefined], ['k']],
    [[7, undefined, undefined, undefined], ['7']],
    [[undefined], []],
    [[['acme', 7]], [['acme', '7']]],
    [['acme', 7], [['acme', '7']]],
    [[['acme', 7], undefined], [['acme', '7']]],
    [
      [1, '2', 3],
      ['1', 2, '3'],
    ],
    [[7n], ['7']],
    [[2n ** 70n], [String(2n ** 70n)]],
    [[{ tenant: 'a', id: 7 }], [{ id: '7', tenant: 'a' }]],
    [
      [long, 7, undefined],
      [long, '7'],
    ],
    [[range(500)], [range(500).map(String)]],
  ];
  const UNLIKE: [unknown[], unknown[]][] = [
    [['k', null], ['k']],
    [[undefined, 'k'], ['k']],
    [['007'], [7]],
    [
      [1, 2],
      [2, 1],
    ],
    [['acme', 7], ['acme']],
    [[new Date(7)], [7]],
  ];

  async function reaches(change: 'evict' | 'put', pairs: [unknown[], unknown[]][]) {
    const { it, cache } = await provide(Prices);
    const outcomes = [];
    for (const [cached, evicted] of pairs.flatMap((pair) => [pair, pair.toReversed()])) {
      await cache.clear();
      for (let i = 0; i < 2; i++) await it.find(...cached);
      it.price++;
      await it[change](...evicted);
      outcomes.push({ cached, evicted, isReached: (await it.find(...cached)) === it.price });
    }
    return outcomes;
  }

  it.each(['evict', 'put'] as const)('by %s reaches the entry that it means', async (change) => {
    expect((await reaches(change, ALIKE)).filter(({ isReached }) => !isReached)).toEqual([]);
  });

  it('reaches no other', async () => {
    expect((await reaches('evict', UNLIKE)).filter(({ isReached }) => isReached)).toEqual([]);
  });
});
