import { describe, expect, it } from '@jest/globals';
import { Cached } from 'nestjs-redis-sentinel';
import { LeaseKeeper } from '../../lib/cache/store/lease-keeper.js';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';
import { callsOf, heldLoader, provider, range, startCache } from './support.js';

const server = useServer();
const provide = provider(server);
const start = (options = {}) => startCache({ url: server.url, ...options });
const tags = ['tag'];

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

  it('of a large batch are renewed many to a script, and all its values are stored', async () => {
    const { cache } = await start();
    const loader = heldLoader<Map<number, number>>();
    const keys = range(1_000);
    const call = cache.getOrSetMany(keys, loader.load, { ttl: '1h' });
    await loader.started;
    await server.raw.config('RESETSTAT');
    await waitFor(async () => (await callsOf(server, 'pexpire')) >= keys.length);
    expect(await callsOf(server, 'eval')).toBeLessThan(keys.length / 4);
    loader.finish(new Map(keys.map((key) => [key, key])));
    await call;
    expect(await cache.getOrSetMany(keys, () => new Map())).toEqual(keys);
  });

  it('are renewed while the renewal of another is unanswered, and that one is not', async () => {
    const renewed: string[] = [];
    const keeper = new LeaseKeeper(({ keys }) => (renewed.push(...keys), new Promise(() => {})));
    const keys = ['first', 'second'];
    for (const key of keys) {
      keeper.keep({ key, token: key, ms: 1, tags: 0, timeout: 1, until: Infinity, drop() {} });
      await waitFor(() => renewed.includes(key));
    }
    for (const key of keys) keeper.release(key);
    expect(renewed).toEqual(keys);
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

describe('a loader that asks for its own entry', () => {
  class Users {
    @Cached({ name: 'user', maxLoadTime: '1s' })
    async find(id: string) {
      return this.fetch(id);
    }
    @Cached({ name: 'user', maxLoadTime: '1s' })
    async fetch(id: string) {
      return id;
    }
  }

  it('does not wait for itself', async () => {
    const { it, cache, warnings } = await provide(Users);
    expect([await it.find('a'), await cache.get('a', { name: 'user' })]).toEqual(['a', 'a']);
    expect(warnings()).toEqual([]);
  });

  it('does not wait for itself without Redis', async () => {
    const { it, app, warnings } = await provide(Users);
    await app.close();
    expect([await it.find('a'), warnings()]).toEqual(['a', []]);
  });
});
