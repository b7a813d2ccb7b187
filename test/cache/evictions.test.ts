import { describe, expect, it } from '@jest/globals';
import type { RedisCache } from 'nestjs-redis-sentinel';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';
import { callsOf, heldLoader, PREFIX, startCache } from './support.js';

const server = useServer();
const start = (options = {}) => startCache({ url: server.url, ...options });

const tags = ['tag'];
const EVICTIONS = Object.entries({
  delete: (cache: RedisCache) => cache.delete('key'),
  invalidateTags: (cache: RedisCache) => cache.invalidateTags(tags),
  clear: (cache: RedisCache) => cache.clear(),
});

describe.each(EVICTIONS)('%s in another app', (_, evict) => {
  it('keeps an overtaken loader from storing', async () => {
    const [{ cache }, other] = [await start(), await start()];
    const loader = heldLoader();
    const call = cache.getOrSet('key', loader.load, { tags });
    await loader.started;
    await evict(other.cache);
    await other.cache.set('neighbour', 'brings the stamps back', { tags });
    loader.finish('old');
    expect(await call).toBe('old');
    expect(await cache.get('key')).toBeUndefined();
  });

  it('keeps a later call from joining that loader', async () => {
    const [{ cache }, other] = [await start(), await start()];
    const loader = heldLoader();
    const call = cache.getOrSet('key', loader.load, { tags });
    await loader.started;
    await evict(other.cache);
    expect(await cache.getOrSet('key', () => 'new', { tags })).toBe('new');
    loader.finish('old');
    await call;
    expect(await cache.get('key')).toBe('new');
  });

  it('leaves no stale value to serve', async () => {
    const [{ cache }, other] = [await start(), await start()];
    const options = { ttl: 1, staleIfError: '1m', tags };
    await cache.set('key', 'old', options);
    await waitFor(async () => !(await cache.get('key')));
    const loader = heldLoader();
    const call = cache.getOrSet('key', loader.load, options);
    await loader.started;
    await evict(other.cache);
    loader.fail(new Error('down'));
    await expect(call).rejects.toThrow('down');
    const revalidating = { ...options, staleWhileRevalidate: '1m' };
    expect(await cache.getOrSet('key', () => 'new', revalidating)).toBe('new');
  });
});

describe('leases', () => {
  it('outlive a slow loader', async () => {
    const [{ cache }, other] = [await start(), await start()];
    const loader = heldLoader();
    const options = { ttl: '1s', tags };
    const call = cache.getOrSet('key', loader.load, options);
    await loader.started;
    const follower = other.cache.getOrSet('key', () => 'second load', options);
    // Each renewal is one PTTL for each stamp and one more, and four are a whole lease.
    await waitFor(async () => (await callsOf(server, 'pttl')) >= 3 + 3 * 6);
    loader.finish('slow');
    expect([await call, await follower]).toEqual(['slow', 'slow']);
  });

  it('do not outlive a loader that hangs past maxLoadTime', async () => {
    const { cache, warnings } = await start();
    const loader = heldLoader();
    const options = { ttl: '1s', maxLoadTime: 100 };
    const call = cache.getOrSet('key', loader.load, options);
    await loader.started;
    expect(await cache.getOrSet('key', () => 'new')).toBe('new');
    loader.finish('old');
    expect([await call, await cache.get('key')]).toEqual(['old', 'new']);
    expect(warnings()).toEqual([expect.stringContaining('ran past maxLoadTime')]);
  });
});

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

describe('bookkeeping', () => {
  it('clear() deletes the keys of its own cache, and no others', async () => {
    const [{ cache }, other] = [await start({ keyPrefix: '*:' }), await start({ keyPrefix: 'b:' })];
    await server.raw.mset('session', 1, '*:cache:mine', 1);
    await other.cache.set('key', 'kept');
    const before = await server.raw.keys('*');
    await Promise.all(Array.from({ length: 1_500 }, (_, i) => cache.set(i, i, { tags })));
    await cache.clear();
    expect((await server.raw.keys('*')).sort()).toEqual(before.sort());
    expect(await other.cache.get('key')).toBe('kept');
  });

  it('evicts a tag with the same few commands however many entries have it', async () => {
    const { cache } = await start();
    const ids = Array.from({ length: 500 }, (_, i) => i);
    await Promise.all(ids.map((id) => cache.set(id, id, { tags })));
    await server.raw.config('RESETSTAT');
    await cache.invalidateTags(tags);
    expect(await callsOf(server, 'unlink')).toBe(2);
    expect(new Set(await Promise.all(ids.map((id) => cache.get(id))))).toEqual(
      new Set([undefined]),
    );
  });

  it('leaves nothing behind once the entries have expired', async () => {
    const { cache } = await start();
    const options = { ttl: 50, name: 'name', tags: ['a', 'b'] };
    await cache.getOrSet(1, () => 1, options);
    await cache.set(2, 2, options);
    await cache.getOrSet(3, () => Promise.reject(new Error('no')), options).catch(() => {});
    await cache.invalidateTags(['a', 'never used']);
    await waitFor(async () => (await server.raw.keys('*')).length === 0, { timeout: 3_000 });
  });

  it('keeps a tag for as long as its longest entry', async () => {
    const { cache } = await start();
    await cache.set('long', 1, { ttl: '1h', tags });
    await cache.set('short', 1, { ttl: '1s', tags });
    expect(await server.raw.ttl(`${PREFIX}stamp:tag:tag`)).toBeGreaterThan(3_500);
  });

  it('takes an entry for evicted if Redis has dropped its tag', async () => {
    const { cache } = await start();
    await cache.set('key', 1, { tags });
    await server.raw.del(`${PREFIX}stamp:tag:tag`);
    expect([await cache.get('key'), await cache.get('key', { tags })]).toEqual([
      undefined,
      undefined,
    ]);
  });

  it('takes any text as a key or a tag, and up to 1,000 tags', async () => {
    const { cache } = await start();
    const odd = ['a b=c\n', '*', '', 'Zoë', '%1', 'x'.repeat(5_000)];
    for (const text of odd) await cache.set(text, text, { tags: [text] });
    await cache.invalidateTags(['*']);
    expect(await Promise.all(odd.map((text) => cache.get(text)))).toEqual(odd.with(1, undefined!));

    const many = Array.from({ length: 1_000 }, (_, i) => `t${i}`);
    await cache.set('key', 1, { tags: many });
    expect(await cache.get('key')).toBe(1);
    await cache.invalidateTags(many.slice(400));
    expect(await cache.get('key')).toBeUndefined();
    await expect(cache.set('key', 1, { tags: [...many, 'more'] })).rejects.toThrow('1000 at most');
    await expect(cache.invalidateTags('tag' as any)).rejects.toThrow('is not an array');
    await expect(cache.get(undefined as any)).rejects.toThrow('identifies nothing');
  });
});
