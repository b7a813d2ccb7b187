import { describe, expect, it, jest } from '@jest/globals';
import { Cached } from 'nestjs-redis-sentinel';
import { EvictionDelivery } from '../../lib/cache/store/eviction-delivery.js';
import { LeaseKeeper } from '../../lib/cache/store/lease-keeper.js';
import { RENEW } from '../../lib/cache/store/scripts.js';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';
import {
  callsOf,
  crowd,
  deferred,
  gauge,
  heldLoader,
  provider,
  range,
  startCache,
} from './support.js';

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

  it('that are being renewed keep no result from being sent', async () => {
    const { cache, warnings } = await start();
    const [loads, result] = [gauge(), deferred<string>()];
    const { send } = EvictionDelivery.prototype;
    const calls = crowd(10, (i) => {
      const options = { tags: range(1_000).map((tag) => `${i}-${tag}`) };
      return cache.getOrSet(
        i,
        loads.of(() => result.promise),
        options,
      );
    });
    await waitFor(() => loads.runs === 10);
    const spy = jest.spyOn(EvictionDelivery.prototype, 'send');
    // Renewals go unanswered.
    spy.mockImplementation(function (this: EvictionDelivery, call) {
      return call.script === RENEW ? new Promise(() => {}) : send.call(this, call);
    });
    // As many as fill a window.
    await waitFor(() => spy.mock.calls.length >= 9);
    spy.mockRestore();
    result.resolve('value');
    expect([await calls, warnings()]).toEqual([Array(10).fill('value'), []]);
  });

  it('are renewed while the renewal of another is unanswered, and that one is not', async () => {
    const renewed: string[] = [];
    const keeper = new LeaseKeeper(({ keys }) => (renewed.push(...keys), new Promise(() => {})));
    const keys = ['first', 'second'];
    for (const key of keys) {
      keeper.keep({ key, token: key, ms: 1, tags: [], timeout: 1, until: Infinity, drop() {} });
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
