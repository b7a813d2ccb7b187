import { isDeepStrictEqual } from 'node:util';
import { Test } from '@nestjs/testing';
import { afterEach, describe, expect, it } from '@jest/globals';
import { RedisCache } from 'nestjs-redis-sentinel';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';
import { backInUse, heldLoader, PATIENT, startCache } from './support.js';

import { importReleased } from '../values/support.js';

const server = useServer();
const tags = ['tag'];

/** An app of the last release, and one of today's code. */
async function startBoth() {
  const released = await importReleased('index.js');
  const cache = { timeout: PATIENT, memory: true };
  const module = await Test.createTestingModule({
    imports: [released.RedisSentinelModule.forRoot({ url: server.url, cache })],
  })
    .setLogger({ log() {}, warn() {}, error() {} })
    .compile();
  running = await module.init();
  return {
    released: module.get<RedisCache>(released.RedisCache),
    current: (await startCache({ url: server.url, cache })).cache,
  };
}
let running: { close(): Promise<void> } | undefined;
afterEach(() => running?.close());

const KEYS = ['key', 7, ['acme', 7], { id: 1n }, 'x'.repeat(300)];
const EVICTIONS = Object.entries({
  delete: (cache: RedisCache, key: any) => cache.delete(key, { name: 'a:b' }),
  set: (cache: RedisCache, key: any) => cache.set(key, 'other', { name: 'a:b' }),
  invalidateTags: (cache: RedisCache) => cache.invalidateTags(tags),
  clear: (cache: RedisCache) => cache.clear(),
});
const options = { name: 'a:b', tags };

describe.each([
  ['released', 'current'],
  ['current', 'released'],
] as const)('what %s code stores, %s code', (writer, other) => {
  it('reads and evicts', async () => {
    const caches = await startBoth();
    const value = { at: new Date(5), ids: new Set([1n]) };
    for (const key of KEYS) {
      for (const [, evict] of EVICTIONS) {
        await caches[writer].set(key, value, options);
        await waitFor(async () => isDeepStrictEqual(await caches[other].get(key, options), value));
        expect(await caches[writer].get(key, options)).toEqual(value);
        await evict(caches[other], key);
        await waitFor(
          async () => !isDeepStrictEqual(await caches[writer].get(key, options), value),
        );
      }
    }
  });

  it('waits for while it is being loaded', async () => {
    const caches = await startBoth();
    const loader = heldLoader();
    const first = caches[writer].getOrSet('key', loader.load, options);
    await loader.started;
    const second = caches[other].getOrSet('key', () => 'a second load', options);
    await backInUse(caches[other]);
    loader.finish('loaded');
    expect([await first, await second]).toEqual(['loaded', 'loaded']);
  });

  it('keeps from being stored by an eviction', async () => {
    const caches = await startBoth();
    for (const [, evict] of EVICTIONS) {
      await caches[writer].clear();
      const load = () => evict(caches[other], 'key').then(() => 'old');
      expect(await caches[writer].getOrSet('key', load, options)).toBe('old');
      expect(await caches[writer].get('key', options)).not.toBe('old');
    }
  });
});

it('released code takes an entry with a version for a miss, and evicts it', async () => {
  const { released, current } = await startBoth();
  for (const version of [2, 'j']) {
    await current.set('key', 'new shape', { version });
    expect(await released.get('key')).toBeUndefined();
    await released.delete('key');
    expect(await current.get('key', { version })).toBeUndefined();
  }
  expect(await released.getOrSet('key', () => 'old shape')).toBe('old shape');
  expect(await current.get('key', { version: 2 })).toBeUndefined();
});

it('released code reads and evicts an entry by the tags of its result', async () => {
  const { released, current } = await startBoth();
  await current.getOrSet('key', () => 'value', { resultTags: () => tags });
  expect(await released.get('key')).toBe('value');
  await released.invalidateTags(tags);
  expect(await current.get('key')).toBeUndefined();
});

it('a large value of released code is read, and one of ours is a miss that it evicts', async () => {
  const { released, current } = await startBoth();
  const large = 'x'.repeat(100_000);
  await released.set('theirs', large, options);
  expect(await current.get('theirs', options)).toBe(large);

  for (const [, evict] of EVICTIONS) {
    await current.set('ours', large, options);
    await waitFor(async () => (await released.get('ours', options)) === undefined);
    await evict(released, 'ours');
    await waitFor(async () => (await current.get('ours', options)) !== large);
  }
});
