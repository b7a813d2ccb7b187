import { expect, it } from '@jest/globals';
import { CACHE_MANAGER, CacheModule } from '@nestjs/cache-manager';
import type { Cache } from 'cache-manager';
import { Keyv } from 'keyv';
import { RedisSentinelClient } from 'nestjs-redis-sentinel';
import { RedisKeyvStore } from 'nestjs-redis-sentinel/keyv';
import { startApp } from '../support/app.js';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';

const server = useServer();
const PATIENT = { timeout: '30s' };

it('serves @nestjs/cache-manager, with expiry in Redis', async () => {
  const cacheModule = CacheModule.registerAsync({
    inject: [RedisSentinelClient],
    useFactory: (redis: RedisSentinelClient) => ({
      stores: [new RedisKeyvStore(redis, PATIENT)],
      ttl: 60_000.5,
    }),
  });
  const { app } = await startApp({ url: server.url }, { imports: [cacheModule] });
  const cache = app.get<Cache>(CACHE_MANAGER);
  expect(await cache.wrap('a', () => ({ n: 1 }))).toEqual({ n: 1 });
  expect(await cache.wrap('a', () => ({ n: 2 }))).toEqual({ n: 1 });
  await cache.mset([{ key: 'b', value: 2 }]);
  expect(await cache.mget(['b', 'c'])).toEqual([2, undefined]);

  const keys = await server.raw.keys('*');
  expect(keys).toHaveLength(2);
  for (const key of keys) expect(await server.raw.pttl(key)).toBeGreaterThan(0);
  await cache.mdel(['a', 'b']);
  expect(await server.raw.dbsize()).toBe(0);
});

it('clears only its namespace, whatever is in its name', async () => {
  const { client } = await server.start();
  await client.set('other', 'kept');
  const namespaces = [undefined, '*', 'a', 'a:b', 'a%3Ab', '[a]', 'a\\'];
  const caches = namespaces.map((namespace) => {
    const keyv = new Keyv(new RedisKeyvStore(client, PATIENT), { useKeyPrefix: false });
    keyv.namespace = namespace;
    return keyv;
  });
  for (const keyv of caches) await keyv.set('b:k', 1);
  for (const [cleared, keyv] of caches.entries()) {
    await keyv.clear();
    const left = await Promise.all(caches.map((each) => each.has('b:k')));
    expect(left).toEqual(caches.map((_, i) => i > cleared));
  }
  expect(await server.raw.keys('*')).toEqual(['other']);
});

it('misses while Redis is away, and applies the writes of that time on its return', async () => {
  const { client, service, log } = await server.start({ commandTimeout: '5m' });
  const patient = new Keyv(new RedisKeyvStore(client, PATIENT));
  const keyv = new Keyv(new RedisKeyvStore(client, { timeout: '20ms' }));
  await patient.setMany(
    ['replaced', 'deleted', 'past the limit'].map((key) => ({ key, value: 'old' })),
  );

  server.relay.stall();
  expect(await keyv.get('replaced')).toBeUndefined();
  expect(await keyv.get(['replaced', 'deleted'])).toEqual([undefined, undefined]);
  expect(await keyv.has('replaced')).toBe(false);
  expect(await keyv.set('replaced', 'new')).toBe(false);
  for (let round = 0; round < 10; round++) {
    const keys = Array.from({ length: 200 }, (_, i) => `${round}/${i}`);
    await Promise.all(keys.flatMap((key) => [keyv.get(key), keyv.set(key, 1)]));
  }
  expect(await keyv.set('past the limit', 'new')).toBe(false);
  expect(service.stats().commands).toBeLessThan(1_500);
  expect(await keyv.delete('deleted')).toBe(false);
  expect(log.filter((line) => line.includes('Keyv store'))).toHaveLength(2);

  server.relay.resume();
  await waitFor(async () => (await keyv.get('replaced')) === 'new');
  expect(await patient.get(['deleted', 'past the limit'])).toEqual([undefined, undefined]);
});

it.each(['master', 'replicaPreferred'] as const)(
  'follows keyPrefix, reading from %s',
  async (readFrom) => {
    const { client } = await server.start({ keyPrefix: 'shop:', readFrom });
    const keyv = new Keyv(new RedisKeyvStore(client, PATIENT));
    await keyv.set('é', '日本');
    expect(await keyv.get('é')).toBe('日本');
    expect(await server.raw.keys('*')).toEqual(['shop:nrs-keyv:1:keyv:keyv:é']);
  },
);

it('takes a burst of its own for no outage', async () => {
  const keyv = new Keyv(new RedisKeyvStore((await server.start()).client, { timeout: '1s' }));
  const keys = Array.from({ length: 6_000 }, (_, i) => String(i));
  expect(await Promise.all(keys.map((key) => keyv.set(key, key)))).not.toContain(false);
  expect(await Promise.all(keys.map((key) => keyv.get(key)))).toEqual(keys);
});

it('keeps reads and writes in the order they were made', async () => {
  const store = new RedisKeyvStore((await server.start()).client, PATIENT);
  const calls = [
    store.get('a'),
    store.set('a', '1'),
    store.get('a'),
    store.delete('a'),
    store.get('a'),
  ];
  expect(await Promise.all(calls)).toEqual([undefined, true, '1', true, undefined]);
});
