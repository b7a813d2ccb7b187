import { describe, expect, it } from '@jest/globals';
import { RedisCache } from 'nestjs-redis-sentinel';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';
import { heldLoader, startCache } from './support.js';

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
