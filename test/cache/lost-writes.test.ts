import { describe, expect, it, jest } from '@jest/globals';
import { RedisCache } from 'nestjs-redis-sentinel';
import { type SentinelDeployment, startSentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { closeApps } from '../support/app.js';
import { startRelay } from '../support/relay.js';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';
import { backInUse, crowd, heldLoader, PREFIX, range, startCache } from './support.js';

import { MAX_REMEMBERED_EVICTIONS } from '../../lib/cache/store/eviction-log.js';
import { performance } from '../../lib/wire/clock.js';

const server = useServer();
const options = { ttl: '1h' };
const manyTags = range(MAX_REMEMBERED_EVICTIONS + 1).map((i) => `t${i}`);

async function withRedis(setup: object, use: (redis: SentinelDeployment) => Promise<void>) {
  const redis = await startSentinelDeployment(setup);
  try {
    await use(redis);
  } finally {
    jest.restoreAllMocks();
    await closeApps();
    await redis.stop();
  }
}

it('a planned failover undoes nothing, and so evicts nothing, however much came before it', () =>
  withRedis({ replicas: 1 }, async (redis) => {
    const { cache, events } = await startCache(redis.options());
    await cache.clear();
    await cache.getOrSet('bystander', () => 'kept', options);
    await crowd(5_200, (i) => cache.set(i, i, options));
    await cache.invalidateTags(manyTags);
    await redis.failover();
    await waitFor(() => events.some(({ type }) => type === 'master-changed'));
    await backInUse(cache);
    expect(await cache.get('bystander')).toBe('kept');
    expect(await crowd(5_200, (i) => cache.get(i))).toEqual(range(5_200));
  }));

describe('a restart from a snapshot', () => {
  /** Resolves to what is cached of `keys` after it. The snapshot is taken before `evict`. */
  async function survivors(keys: string[], evict: (cache: RedisCache) => Promise<unknown>) {
    let found: string[] = [];
    await withRedis({ sentinels: 0, config: { appendonly: 'no' } }, async (redis) => {
      const [node] = redis.nodes;
      const raw = redis.connect(node);
      const { cache } = await startCache(redis.options());
      const reader = await startCache(redis.options());
      await cache.set('before', 1, options);
      await cache.invalidateTags(keys);
      const optionsOf = (name: string) => ({ ...options, name, tags: [name] });
      for (const key of keys) await reader.cache.getOrSet(key, () => 'old', optionsOf(key));
      await raw.save();
      await evict(cache);

      // Ten minutes pass for the process, though not for the entries.
      const now = performance.now.bind(performance);
      await redis.kill(node);
      jest.spyOn(performance, 'now').mockImplementation(() => now() + 600_000);
      await redis.restart(node);
      await backInUse(cache);
      await backInUse(reader.cache);
      const values = await Promise.all(keys.map((key) => reader.cache.get(key, optionsOf(key))));
      found = keys.filter((_, i) => values[i] === 'old');
    });
    return found;
  }

  it('brings back no evicted value, however long ago that was', async () => {
    const found = await survivors(['deleted', 'tagged', 'set', 'kept'], async (cache) => {
      await cache.delete('deleted', { name: 'deleted' });
      await cache.invalidateTags(['tagged']);
      await cache.set('set', 'new', { name: 'set' });
    });
    expect(found).toEqual(['kept']);
  });

  it('nor one of more evictions than are remembered', async () => {
    const found = await survivors(['deleted'], async (cache) => {
      await cache.delete('deleted', { name: 'deleted' });
      await cache.invalidateTags(manyTags);
    });
    expect(found).toEqual([]);
  });
});

it('a claim that is resent to a new master does not join a loader from before an eviction', async () => {
  const next = await startSentinelDeployment({ sentinels: 0 });
  const { host, port } = server.deployment.nodes[0];
  const target = { host, port };
  const relay = await startRelay(target);
  const loader = heldLoader();
  try {
    const { cache } = await startCache({ url: `redis://127.0.0.1:${relay.port}` });
    const first = cache.getOrSet('key', loader.load, { maxLoadTime: '5s' });
    await loader.started;
    // The next master has the lease, and misses its eviction.
    const copy = next.connect(next.nodes[0]);
    for (const key of await server.raw.keys('*')) await copy.set(key, (await server.raw.get(key))!);
    await cache.delete('key');

    await server.raw.call('CLIENT', 'PAUSE', '10000', 'WRITE');
    const second = cache.getOrSet('key', () => 'new');
    await waitFor(async () => (await server.raw.info('clients')).includes('blocked_clients:1'));
    target.port = next.nodes[0].port;
    relay.hangUp();
    await waitFor(async () => !(await copy.exists(`${PREFIX}lease::key`)));
    await backInUse(cache);
    loader.finish('old');
    expect([await first, await second]).toEqual(['old', 'new']);
  } finally {
    await server.raw.call('CLIENT', 'UNPAUSE');
    await closeApps();
    await Promise.all([relay.close(), next.stop()]);
  }
});

it('an eviction that only the dead master knew of is made again on the new one', async () => {
  const redis = await startSentinelDeployment({ replicas: 1 });
  try {
    const options = { ...redis.options(), readFrom: 'replicaPreferred' as const };
    const reader = await startCache({ ...options, cache: { memory: true } });
    const evictor = await startCache(options);
    const master = redis.connect(await redis.master());
    const replica = redis.connect((await redis.replicas())[0]);
    for (const key of ['evicted', 'kept']) await reader.cache.getOrSet(key, () => 'old');
    await waitFor(() => replica.exists(`${PREFIX}entry::kept`));

    // The replica can no longer log in, so it misses the eviction.
    await replica.config('SET', 'masterauth', 'wrong');
    await master.client('KILL', 'TYPE', 'replica');
    await evictor.cache.delete('evicted');
    await waitFor(async () => !(await reader.cache.get('evicted')));
    expect(await replica.exists(`${PREFIX}entry::evicted`)).toBe(1);
    await redis.killMaster();

    await waitFor(async () => !(await replica.exists(`${PREFIX}entry::evicted`)), {
      timeout: 30_000,
    });
    await waitFor(async () => (await reader.cache.get('kept')) === 'old');
    expect(await reader.cache.get('evicted')).toBeUndefined();
  } finally {
    await closeApps();
    await redis.stop();
  }
});
