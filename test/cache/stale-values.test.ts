import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from '@jest/globals';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';
import { crowd, gauge, heldLoader, PREFIX, setStale, startCache } from './support.js';

const server = useServer();
const start = (options = {}) => startCache({ url: server.url, ...options });
const fail = () => Promise.reject(new Error('database down'));
const stale = { staleIfError: '1m' };

describe('stale values', () => {
  it('are served while one caller of all apps refreshes them', async () => {
    const apps = [await start(), await start()];
    const options = { ttl: '1h', staleWhileRevalidate: '1m' };
    await apps[0].cache.set('key', 'old', { ...options, ttl: 1 });
    await waitFor(async () => !(await apps[0].cache.get('key')));
    const loader = heldLoader();
    let loads = 0;
    const call = ({ cache }: any) => cache.getOrSet('key', () => (loads++, loader.load()), options);
    expect(await Promise.all([...apps, ...apps].map(call))).toEqual(Array(4).fill('old'));
    await loader.started;
    expect(await Promise.all(apps.map(call))).toEqual(['old', 'old']);
    loader.finish('new');
    await waitFor(async () => (await call(apps[1])) === 'new');
    expect(loads).toBe(1);
  });

  it.each(['staleIfError', 'staleWhileRevalidate'])(
    'are served through a failing loader for as long as %s says',
    async (option) => {
      const { cache, warnings } = await start();
      const fail = () => Promise.reject(new Error('database down'));
      await cache.set('key', 'old', { ttl: 1, [option]: '1m' });
      await waitFor(async () => !(await cache.get('key')));
      expect(await cache.getOrSet('key', fail, { [option]: '1m' })).toBe('old');
      await waitFor(() => warnings().some((line) => line.includes('database down')));
      await waitFor(() => cache.getOrSet('key', fail, { [option]: 1 }).then(() => false, Boolean));
    },
  );
});

describe('staleIfSlow', () => {
  const options = { ...stale, staleIfSlow: '20ms' };

  it('serves the stale value in every app, while the one loader goes on', async () => {
    const apps = [await start(), await start()];
    await setStale(apps[0].cache, 'key');
    const [loader, loads] = [heldLoader(), gauge()];
    const call = (i: number) => apps[i % 2].cache.getOrSet('key', loads.of(loader.load), options);
    expect(await crowd(20, call)).toEqual(Array(20).fill('old'));
    loader.finish('new');
    await waitFor(async () => (await apps[1].cache.get('key')) === 'new');
    expect(loads.runs).toBe(1);
  });

  it('waits for a loader that is quick enough, or if there is nothing stale', async () => {
    const { cache } = await start();
    await setStale(cache, 'key');
    expect(await cache.getOrSet('key', () => 'new', { ...stale, staleIfSlow: '30s' })).toBe('new');
    expect(await cache.getOrSet('cold', () => sleep(60, 'new'), options)).toBe('new');
  });

  it('does not serve a value that was evicted meanwhile', async () => {
    const { cache } = await start();
    await setStale(cache, 'key');
    const load = () => cache.delete('key').then(() => sleep(700, 'new'));
    expect(await cache.getOrSet('key', load, { ...stale, staleIfSlow: '500ms' })).toBe('new');
  });

  it('warns of an error that comes after the caller has left', async () => {
    const { cache, warnings } = await start();
    await setStale(cache, 'key');
    const loader = heldLoader();
    const strict = { ...options, serveStaleOn: () => false };
    expect(await cache.getOrSet('key', loader.load, strict)).toBe('old');
    await loader.started;
    loader.fail(new Error('too late'));
    await waitFor(() => warnings().some((line) => line.includes('too late')));
  });
});

describe('errorPause', () => {
  it.each(['staleIfError', 'staleWhileRevalidate'])(
    'with %s spares the source in every app, until the entry is evicted',
    async (option) => {
      const apps = [await start(), await start()];
      await setStale(apps[0].cache, 'key');
      const loads = gauge();
      const options = { [option]: '1m', errorPause: '1m' };
      const call = (i: number) => apps[i % 2].cache.getOrSet('key', loads.of(fail), options);
      expect(await call(0)).toBe('old');
      await waitFor(() => server.raw.exists(`${PREFIX}failed::key`));
      for (let i = 0; i < 10; i++) expect(await call(i)).toBe('old');
      expect(loads.runs).toBe(1);
      await apps[0].cache.delete('key');
      await expect(call(1)).rejects.toThrow('database down');
      expect(await apps[0].cache.getOrSet('key', () => 'new', options)).toBe('new');
    },
  );

  it('ends', async () => {
    const { cache } = await start();
    await setStale(cache, 'key');
    const options = { ...stale, errorPause: '100ms' };
    expect(await cache.getOrSet('key', fail, options)).toBe('old');
    await waitFor(async () => (await cache.getOrSet('key', () => 'new', options)) === 'new');
  });

  it('holds on a full Redis', async () => {
    const { cache } = await start();
    await setStale(cache, 'key');
    const loads = gauge();
    await server.raw.config('SET', 'maxmemory', '1');
    try {
      for (let i = 0; i < 3; i++) {
        await cache.getOrSet('key', loads.of(fail), { ...stale, errorPause: '1m' });
      }
    } finally {
      await server.raw.config('SET', 'maxmemory', '0');
    }
    expect(loads.runs).toBe(1);
  });
});

describe('serveStaleOn', () => {
  it.each([
    ['database down', ['old', 'old'], 1],
    ['not found', ['not found', 'not found'], 2],
  ])('decides on "%s" for the callers of other apps too', async (message, results, runs) => {
    const apps = [await start(), await start()];
    await setStale(apps[0].cache, 'key');
    const [loader, loads] = [heldLoader(), gauge()];
    const serveStaleOn = (error: Error) => error.message !== 'not found';
    const calls = crowd(2, (i) =>
      apps[i].cache
        .getOrSet('key', loads.of(loader.load), { ...stale, serveStaleOn, errorPause: '1m' })
        .catch((error) => error.message),
    );
    await loader.started;
    loader.fail(new Error(message));
    expect([await calls, loads.runs]).toEqual([results, runs]);
  });
});
