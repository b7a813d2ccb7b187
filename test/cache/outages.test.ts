import { describe, expect, it } from '@jest/globals';
import type { RedisCache } from 'nestjs-redis-sentinel';
import { MAX_OWED_EVICTIONS } from '../../lib/cache/store/eviction-log.js';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';
import { backInUse, heldLoader, PREFIX, range, startCache } from './support.js';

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

  it.each<[string, (cache: RedisCache) => Promise<void>]>([
    ['evicts its tag', (cache) => cache.invalidateTags(tags)],
    ['evicts its key', (cache) => cache.delete('key')],
    ['sets its key', (cache) => cache.set('key', 'set')],
  ])('calls share a load until this app %s', async (_, evict) => {
    const { cache } = await start();
    server.relay.stall();
    const loader = heldLoader();
    const first = cache.getOrSet('key', loader.load, { tags });
    await loader.started;
    const second = cache.getOrSet('key', () => 'not shared', { tags });
    await new Promise(setImmediate);
    await evict(cache);
    const third = cache.getOrSet('key', () => 'new', { tags });
    await new Promise(setImmediate);
    loader.finish('old');
    expect([await first, await second, await third]).toEqual(['old', 'old', 'new']);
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

it('a Redis that is never silent, but answers later than the timeout, is passed by', async () => {
  const { cache, client, warnings } = await start({ cache: { timeout: 150 } });
  await backInUse(cache);
  server.relay.delay = 300;
  let answers = 0;
  const traffic = setInterval(() => void client.ping().then(() => answers++, String), 20);
  try {
    await waitFor(() => answers > 0);
    expect(await cache.getOrSet('probe', () => 'loaded')).toBe('loaded');
    expect(await isImmediate(cache.getOrSet('key', () => 1))).toBe(true);
    expect(warnings()).toEqual([expect.stringContaining('did not answer within 150 ms')]);
  } finally {
    clearInterval(traffic);
  }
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
    await cache.get('key');
    await cache.invalidateTags(range(MAX_OWED_EVICTIONS + 500).map((i) => `t${i}`));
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

  it('a read that a shutdown turns away is not taken for an outage', async () => {
    const { cache, client, app, warnings } = await start({ shutdownTimeout: '20s' });
    await cache.set('key', 'old');
    // Its reply is held, which keeps the client closing.
    server.relay.stall();
    const held = client.ping();
    const closing = app.close();
    let isRefusing = false;
    await waitFor(() => {
      client.ping().catch(() => (isRefusing = true));
      return isRefusing;
    });

    expect(await cache.getOrSet('key', () => 'new')).toBe('new');
    server.relay.resume();
    await Promise.all([held, closing]);
    expect(warnings()).toEqual([]);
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

it('a Redis that fills up during a load does not take its result', async () => {
  const { cache, warnings } = await startOther();
  await cache.set('put', 'old');
  const [load, refresh] = [heldLoader(), heldLoader()];
  const calls = Promise.all([
    cache.getOrSet('cold', load.load),
    cache.refresh('put', refresh.load),
  ]);
  await Promise.all([load.started, refresh.started]);
  await server.raw.config('SET', 'maxmemory', '1');
  try {
    for (const loader of [load, refresh]) loader.finish('new');
    expect(await calls).toEqual(['new', 'new']);
    expect(await server.raw.keys(`${PREFIX}*::*`)).toEqual([]);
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
