import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { expect, it } from '@jest/globals';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';
import { crowd, finder, PREFIX, provider, range, setStale, startCache } from './support.js';

const server = useServer();
const provide = provider(server);
const start = (options = {}) => startCache({ url: server.url, ...options });

/** A `loadMissing` that notes what it was asked for. */
function source(before: () => unknown = () => {}) {
  const asked: unknown[][] = [];
  const load = async <K>(keys: K[]) => {
    asked.push(keys);
    await before();
    return new Map(keys.filter((key) => key !== 'none').map((key) => [key, { key }]));
  };
  return { asked, load };
}
const valuesOf = (keys: unknown[]) => keys.map((key) => ({ key }));

it('loads the misses in one call, and then takes one round trip', async () => {
  const { cache } = await start();
  const { asked, load } = source();
  const options = { tags: ['tag'] };
  for (const key of [3, 50]) await cache.set(key, { key }, options);
  expect(await cache.getOrSetMany(range(100), load, options)).toEqual(valuesOf(range(100)));
  const before = server.relay.requests;
  expect(await cache.getOrSetMany(range(100), load, options)).toEqual(valuesOf(range(100)));
  expect(server.relay.requests - before).toBe(1);
  expect(asked).toEqual([range(100).filter((key) => key !== 3 && key !== 50)]);
});

it('takes no keys, repeated keys, objects, 2,000 keys, and keys that the source lacks', async () => {
  const { cache } = await start();
  const { asked, load } = source();
  expect(await cache.getOrSetMany([], load)).toEqual([]);
  const values = await cache.getOrSetMany(['a', { id: 1 }, 'none', 'a', { id: 1 }], load);
  expect(values).toEqual([...valuesOf(['a', { id: 1 }]), undefined, ...valuesOf(['a', { id: 1 }])]);
  expect(values[0]).not.toBe(values[3]);
  await cache.getOrSetMany(['a', 'none'], load);
  await cache.getOrSetMany(range(2_000), load);
  expect(asked).toEqual([['a', { id: 1 }, 'none'], ['none'], range(2_000)]);
});

it('overlapping calls of several apps load each key once, and do not wait for each other', async () => {
  const apps = await crowd(3, () => start());
  const { asked, load } = source(() => sleep(30));
  await crowd(12, async (i) => {
    const keys = i % 2 ? range(20).slice(i) : range(20).reverse();
    expect(await apps[i % 3].cache.getOrSetMany(keys, load)).toEqual(valuesOf(keys));
  });
  expect((asked.flat() as number[]).sort((a, b) => a - b)).toEqual(range(20));
});

it('does not store a key that was evicted during the load', async () => {
  const { cache } = await start();
  await cache.getOrSetMany(['a', 'b'], source(() => cache.delete('a')).load);
  expect([await cache.get('a'), await cache.get('b')]).toEqual([undefined, { key: 'b' }]);
});

it('serves stale values through an error, and refreshes them together', async () => {
  const { cache } = await start();
  for (const key of ['a', 'b']) await setStale(cache, key);
  const fail = () => Promise.reject(new Error('down'));
  const stale = { staleIfError: '1m' };
  expect(await cache.getOrSetMany(['a', 'b'], fail, stale)).toEqual(['old', 'old']);
  await expect(cache.getOrSetMany(['a', 'c'], fail, stale)).rejects.toThrow('down');

  const { load } = source();
  const revalidating = { staleWhileRevalidate: '1m' };
  await waitFor(async () => {
    const values = await cache.getOrSetMany(['a', 'b', 'none'], load, revalidating);
    return isDeepStrictEqual(values, [...valuesOf(['a', 'b']), undefined]);
  });
});

it('shares its entries with a method, which its loader may call', async () => {
  const { it, cache, warnings } = await provide(finder({ name: 'item' }, (key) => ({ key })));
  const load = async (keys: string[]) =>
    new Map(await Promise.all(keys.map(async (key) => [key, await it.find(key)] as const)));
  await cache.getOrSetMany(['a', 'b'], load, { name: 'item', maxLoadTime: '5s' });
  expect([await it.find('b'), it.runs, warnings()]).toEqual([{ key: 'b' }, 2, []]);
});

it.each([
  ['Redis is away', { cache: { timeout: '100ms' }, shutdownTimeout: 0 }],
  ['the cache is disabled', { cache: { enabled: false }, shutdownTimeout: 0 }],
])('loads all in one call while %s', async (_, options) => {
  const { cache } = await start(options);
  server.relay.stall();
  const { asked, load } = source();
  expect(await cache.getOrSetMany(['a', 'none'], load)).toEqual([{ key: 'a' }, undefined]);
  expect(asked).toEqual([['a', 'none']]);
});

it('refuses bad input, and keeps no lease', async () => {
  const { cache } = await start();
  const { load } = source();
  await expect(cache.getOrSetMany('a' as any, load)).rejects.toThrow('give an array');
  await expect(cache.getOrSetMany([undefined as any], load)).rejects.toThrow('identifies nothing');
  await expect(cache.getOrSetMany(['a'], () => [1] as any)).rejects.toThrow('give a Map');
  expect(await server.raw.keys(`${PREFIX}lease:*`)).toEqual([]);
});
