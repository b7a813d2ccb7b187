import { AsyncLocalStorage } from 'node:async_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from '@jest/globals';
import { useServer } from '../support/server.js';
import {
  backInUse,
  crowd,
  Customer,
  gauge,
  heldLoader,
  PREFIX,
  range,
  sentBytes,
  setStale,
  startCache,
} from './support.js';

const server = useServer();
const start = (options = {}) => startCache({ url: server.url, ...options });
const tags = ['tag'];
const startDirect = () => startCache(server.deployment.options());

/** Makes a call every few milliseconds in each app, until `isDone`, and resolves to all results. */
async function traffic<T>(apps: number, call: (app: number) => Promise<T>, isDone: () => boolean) {
  const calls: Promise<T>[] = [];
  while (!isDone() && calls.length < 20_000) {
    calls.push(...range(apps).map(call));
    await sleep(4);
  }
  return Promise.all(calls);
}

describe('a large value', () => {
  const large = 'x'.repeat(500_000);

  it('crosses the network once for 400 callers who wait for another app', async () => {
    const [{ cache }, other] = [await startDirect(), await startDirect()];
    const loader = heldLoader();
    const first = other.cache.getOrSet('key', loader.load);
    await loader.started;
    const calls: Promise<string>[] = [];
    for (let i = 0; i < 400; i++) {
      calls.push(cache.getOrSet('key', () => 'a second load'));
      if (i % 10 === 0) await sleep(1);
    }
    await backInUse(cache);
    const before = await sentBytes(server);
    loader.finish(large);
    expect((await Promise.all([first, ...calls])).every((value) => value === large)).toBe(true);
    expect((await sentBytes(server)) - before).toBeLessThan(1.5 * large.length);
  });

  it('crosses it once for the hits of one turn, whatever their tags', async () => {
    const { cache } = await startDirect();
    await cache.set('key', large, { tags });
    const before = await sentBytes(server);
    const values = await crowd(600, (i) => cache.get('key', { tags: i % 2 ? tags : [] }));
    expect(values.every((value) => value === large)).toBe(true);
    expect((await sentBytes(server)) - before).toBeLessThan(1.5 * large.length);
  });
});

describe('an app runs at most two loads of a key', () => {
  it('while its tag is evicted faster than it loads, and no caller gets an evicted value', async () => {
    const apps = await crowd(6, startDirect);
    const loads = apps.map(gauge);
    let [source, evicted] = [0, 0];
    const evicting = (async () => {
      while (source < 12) {
        source++;
        await apps[0].cache.invalidateTags(tags);
        evicted = source;
        await sleep(60);
      }
    })();
    const call = async (i: number) => {
      const atLeast = evicted;
      const load = loads[i].of(() => sleep(200, source));
      return (await apps[i].cache.getOrSet('key', load, { tags })) >= atLeast;
    };
    expect(await traffic(6, call, () => evicted === 12)).not.toContain(false);
    await evicting;
    expect(Math.max(...loads.map(({ peak }) => peak))).toBe(2);
  });

  it('while the source fails, and a caller with a stale value waits for one load at most', async () => {
    const apps = await crowd(3, startDirect);
    await setStale(apps[0].cache, 'key');
    const [loader, loads] = [heldLoader(), gauge()];
    const load = loads.of(loader.load);
    const calls = crowd(300, (i) =>
      apps[i % 3].cache.getOrSet('key', load, { staleIfError: '1m' }),
    );
    await loader.started;
    await Promise.all(apps.map(({ cache }) => backInUse(cache)));
    loader.fail(new Error('down'));
    expect([new Set(await calls), loads.runs]).toEqual([new Set(['old']), 1]);
  });

  it('while the source fails and there is nothing stale', async () => {
    const apps = await crowd(4, startDirect);
    const loads = apps.map(gauge);
    const failing = () => sleep(50).then(() => Promise.reject(new Error('down')));
    const call = (i: number) =>
      apps[i].cache.getOrSet('key', loads[i].of(failing)).catch((error) => error.message);
    const results = await traffic(4, call, () => loads.every(({ runs }) => runs >= 3));
    expect(new Set(results)).toEqual(new Set(['down']));
    expect(Math.max(...loads.map(({ peak }) => peak))).toBeLessThanOrEqual(2);
  });

  it('if the result cannot be stored: each caller gets a copy', async () => {
    const { cache } = await start();
    const loads = gauge();
    const load = loads.of(() => sleep(20, new Customer('Ann')));
    const spoil = async () => ((await cache.getOrSet('key', load)).name += '!');
    expect([new Set(await crowd(200, spoil)), loads.runs]).toEqual([new Set(['Ann!']), 1]);
  });

  it('if unless refuses the result: each caller gets its own, unless it is empty', async () => {
    const { cache } = await start();
    const loads = gauge();
    const call = (value: unknown) =>
      cache.getOrSet(
        'key',
        loads.of(() => sleep(5, value)),
        { unless: () => true },
      );
    expect([await crowd(30, call), loads.peak]).toEqual([range(30), 2]);
    await crowd(100, () => call(null));
    expect([loads.runs, await server.raw.exists(`${PREFIX}entry::key`)]).toEqual([31, 0]);
  });

  it.each(['frozen', 'full'])('while Redis is %s and the key is being evicted', async (state) => {
    const { cache } = await start({ shutdownTimeout: 0, cache: { timeout: '100ms' } });
    const loads = gauge();
    let source = 0;
    const call = async () => {
      const atLeast = ++source;
      await cache.delete('key');
      return (
        (await cache.getOrSet(
          'key',
          loads.of(() => sleep(40, source)),
        )) >= atLeast
      );
    };
    if (state === 'frozen') server.relay.stall();
    else await server.raw.config('SET', 'maxmemory', '1');
    try {
      expect(await traffic(1, call, () => loads.runs >= 8)).not.toContain(false);
    } finally {
      await server.raw.config('SET', 'maxmemory', '0');
    }
    expect(loads.peak).toBe(2);
  });
});

it('on a full Redis, a call does not join a load from before an eviction by another app', async () => {
  const [{ cache }, other] = [await start(), await start()];
  const loader = heldLoader();
  await server.raw.config('SET', 'maxmemory', '1');
  try {
    const first = cache.getOrSet('key', loader.load);
    await loader.started;
    await other.cache.delete('key');
    expect(await cache.getOrSet('key', () => 'new')).toBe('new');
    loader.finish('old');
    expect(await first).toBe('old');
  } finally {
    await server.raw.config('SET', 'maxmemory', '0');
  }
});

it("a loader that had to wait for its turn runs in its own caller's context", async () => {
  const { cache } = await start();
  const storage = new AsyncLocalStorage<number>();
  const load = () => sleep(2).then(() => storage.getStore());
  const call = (i: number) =>
    storage.run(i, () => cache.getOrSet('key', load, { unless: () => true }));
  expect(await crowd(10, call)).toEqual(range(10));
});
