import { describe, expect, it } from '@jest/globals';
import { useServer } from '../support/server.js';
import { crowd, finder, PREFIX, provider, startCache } from './support.js';

const server = useServer();
const provide = provider(server);

const secondsOf = async (key: string | number) =>
  (await server.raw.pttl(`${PREFIX}entry::${key}`)) / 1_000;

describe('a ttl from the result', () => {
  it('sets the life of the entry, to which the stale period is added', async () => {
    const { cache } = await startCache({ url: server.url });
    await cache.getOrSet('a', () => '1h', { ttl: (value) => value });
    await cache.set('b', 7_200_000, { ttl: (value) => value, staleIfError: '1h' });
    expect([await secondsOf('a'), await secondsOf('b')].map((s) => Math.round(s / 3_600))).toEqual([
      1, 3,
    ]);
  });

  it.each([0, -5])('of %d stores nothing, and evicts what a set replaces', async (ttl) => {
    const { cache, warnings } = await startCache({ url: server.url });
    await cache.set('key', 'old');
    await cache.set('key', 'new', { ttl: () => ttl });
    expect([await cache.get('key'), warnings()]).toEqual([undefined, []]);
  });

  it('that is no duration leaves the value unstored, with the reason', async () => {
    const { it, warnings } = await provide(finder({ ttl: () => NaN }, () => 1));
    expect([await it.find(), await it.find(), it.runs]).toEqual([1, 1, 2]);
    expect(warnings()).toEqual([expect.stringMatching(/Finder\.find.*ttl, NaN is not a duration/)]);
  });
});

it('ttlJitter spreads the expiries, and never lengthens one', async () => {
  const { cache } = await startCache({ url: server.url, cache: { ttl: '1000s', ttlJitter: 0.5 } });
  await crowd(200, (i) => cache.set(`k${i}`, i));
  const lives = (await crowd(200, (i) => secondsOf(`k${i}`))).sort((a, b) => a - b);
  expect(lives[0]).toBeGreaterThan(470);
  expect(lives[0]).toBeLessThan(600);
  expect(lives[199]).toBeGreaterThan(880);
  expect(lives[199]).toBeLessThanOrEqual(1_000);
});
