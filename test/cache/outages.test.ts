import { describe, expect, it } from '@jest/globals';
import { startSentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { closeApps } from '../support/app.js';
import { startRelay } from '../support/relay.js';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';
import { backInUse, heldLoader, PREFIX, startCache } from './support.js';

const server = useServer();
const tags = ['tag'];

const start = (options = {}) =>
  startCache({ url: server.url, shutdownTimeout: 200, cache: { timeout: 250 }, ...options });
const startOther = () => startCache(server.deployment.options());

/** Whether the call ends without a turn of the event loop, and so without any wait. */
async function isImmediate(call: Promise<unknown>) {
  return Promise.race([call.then(() => true), new Promise((end) => setImmediate(end, false))]);
}

describe('with Redis frozen', () => {
  it('the first call waits for the timeout, later ones not at all, and then the cache returns', async () => {
    const { cache, service, warnings } = await start();
    const [node] = server.deployment.nodes;
    await cache.set('key', 'cached');
    await server.deployment.freeze(node);
    try {
      expect(await cache.getOrSet('key', () => 'loaded')).toBe('loaded');
      const sent = () => service.stats().commands;
      const before = sent();
      for (let i = 0; i < 100; i++) {
        expect(await isImmediate(cache.getOrSet(i, () => i))).toBe(true);
        expect(await isImmediate(cache.set(i, i))).toBe(true);
        expect(await isImmediate(cache.delete(i))).toBe(true);
      }
      expect(sent()).toBe(before);
    } finally {
      await server.deployment.resume(node);
    }
    await waitFor(async () => (await cache.get('key')) === 'cached');
    expect(warnings()).toEqual([expect.stringContaining('did not answer within 250 ms')]);
  });

  it('calls share a load until this app evicts its key', async () => {
    const { cache } = await start();
    server.relay.stall();
    const loader = heldLoader();
    const first = cache.getOrSet('key', loader.load, { tags });
    await loader.started;
    const second = cache.getOrSet('key', () => 'not shared', { tags });
    await new Promise(setImmediate);
    await cache.invalidateTags(tags);
    expect(await cache.getOrSet('key', () => 'new', { tags })).toBe('new');
    loader.finish('old');
    expect([await first, await second]).toEqual(['old', 'old']);
  });

  it('a store or a set that arrives late does not undo an eviction', async () => {
    const [{ cache }, other] = [await start(), await startOther()];
    const loader = heldLoader();
    const call = cache.getOrSet('loaded', loader.load);
    await loader.started;
    server.relay.stall();
    loader.finish('old');
    await Promise.all([call, cache.set('set', 'old')]);
    await Promise.all([other.cache.delete('loaded'), other.cache.delete('set')]);
    server.relay.resume();
    await backInUse(cache);
    expect([await cache.get('loaded'), await cache.get('set')]).toEqual([undefined, undefined]);
  });

  it('a lease that is granted late is given back', async () => {
    const { cache } = await start();
    await backInUse(cache);
    await server.raw.call('CLIENT', 'PAUSE', '10000', 'WRITE');
    expect(await cache.getOrSet('key', () => 1)).toBe(1);
    await server.raw.call('CLIENT', 'UNPAUSE');
    await backInUse(cache);
    expect(await server.raw.exists(`${PREFIX}lease::key`)).toBe(0);
  });
});

describe('with Redis down', () => {
  const node = () => server.deployment.nodes[0];

  it('evictions are kept, and applied before anything is served', async () => {
    const { cache, events } = await start({ commandTimeout: 300 });
    const keys = ['deleted', 'tagged', 'set', 'kept'];
    // Stored by another app, so that no replay of this one's writes can be what evicts them.
    const writer = await startOther();
    for (const key of keys) await writer.cache.getOrSet(key, () => 'old', { tags: [key] });
    await server.deployment.kill(node());
    await waitFor(() => events.some(({ type }) => type === 'connection-lost'));
    expect(await isImmediate(cache.getOrSet('kept', () => 'loaded'))).toBe(true);
    await Promise.all([
      cache.delete('deleted'),
      cache.invalidateTags(['tagged']),
      cache.set('set', 'new'),
    ]);

    await server.deployment.restart(node());
    const served: unknown[] = [];
    await waitFor(async () => {
      const values = await Promise.all(keys.map((key) => cache.get(key)));
      served.push(...values.slice(0, 3));
      return values[3] === 'old';
    });
    expect(served).not.toContain('old');
  });

  it('more evictions than can be kept clear the cache', async () => {
    const { cache } = await start();
    await cache.set('key', 'old');
    server.relay.stall();
    await cache.invalidateTags(Array.from({ length: 10_500 }, (_, i) => `t${i}`));
    server.relay.resume();
    await backInUse(cache);
    expect(await cache.get('key')).toBeUndefined();
  });

  it('evictions that are lost at shutdown are warned of', async () => {
    const { cache, app, warnings } = await start();
    server.relay.stall();
    await cache.delete('key');
    await app.close();
    expect(warnings()).toContainEqual(expect.stringContaining('did not get some evictions'));
  });

  it('an eviction after shutdown is warned of', async () => {
    const { cache, app, warnings } = await start();
    await app.close();
    await cache.delete('key');
    expect(warnings()).toEqual([expect.stringContaining('did not get some evictions')]);
  });

  it("an app with startup: 'background' runs its methods, and caches once Redis is there", async () => {
    await server.deployment.kill(node());
    const { cache } = await start({ startup: 'background', cache: { timeout: 250, memory: true } });
    expect(await cache.getOrSet('key', () => 1)).toBe(1);
    await server.deployment.restart(node());
    await backInUse(cache);
  });
});

it('a full Redis still gives hits and takes evictions', async () => {
  const { cache, warnings } = await startOther();
  await cache.set('key', 'old', { tags });
  await server.raw.config('SET', 'maxmemory', '1');
  try {
    expect([await cache.getOrSet('cold', () => 1), await cache.get('key')]).toEqual([1, 'old']);
    await cache.invalidateTags(tags);
    expect(await server.raw.exists(`${PREFIX}stamp:tag:tag`)).toBe(0);
    expect(warnings()).toEqual([expect.stringContaining('OOM')]);
  } finally {
    await server.raw.config('SET', 'maxmemory', '0');
  }
});

it('a waitForReplicas that no replica meets holds up one call, and fails none', async () => {
  const { cache } = await start({ waitForReplicas: 1 });
  expect(await cache.getOrSet('key', () => 1)).toBe(1);
  expect(await isImmediate(cache.getOrSet('key', () => 2))).toBe(true);
  expect(await isImmediate(cache.delete('key'))).toBe(true);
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
