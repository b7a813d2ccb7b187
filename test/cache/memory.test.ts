import { describe, expect, it, jest } from '@jest/globals';
import type { RedisCache } from 'nestjs-redis-sentinel';
import { MemoryTier } from '../../lib/cache/memory/memory-tier.js';
import { KeyTracker } from '../../lib/client/connections/key-tracker.js';
import { CachePolicy } from '../../lib/cache/policy.js';
import { Warnings } from '../../lib/cache/warnings.js';
import { ClientRegistry } from '../../lib/client/client-registry.js';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';
import { deferred, isInMemory, PREFIX, startCache } from './support.js';

const server = useServer();
const options = { tags: ['tag'] };

const start = (more = {}, cache = {}) =>
  startCache({ url: server.url, ...more, cache: { memory: true, ...cache } });
/** An app that does not go through the relay. */
const startOther = (more = {}) => startCache({ ...server.deployment.options(), ...more });

async function warm(cache: RedisCache, value: unknown = 'old', more = {}) {
  await cache.set('key', value, { ...options, ...more });
  await waitFor(() => isInMemory(server, cache));
}

const CHANGES = Object.entries({
  delete: (cache: RedisCache) => cache.delete('key'),
  set: (cache: RedisCache) => cache.set('key', 'new'),
  invalidateTags: (cache: RedisCache) => cache.invalidateTags(['tag']),
  clear: (cache: RedisCache) => cache.clear(),
  FLUSHDB: () => server.raw.flushdb(),
});

describe('the memory tier', () => {
  it('answers without Redis, with a copy for each caller', async () => {
    const { cache } = await start();
    await warm(cache, { list: [new Date(1)] });
    (await cache.get<any>('key')).list[0].setTime(2);
    expect(await cache.get('key')).toEqual({ list: [new Date(1)] });
  });

  it.each(CHANGES)('hears of %s in another app', async (_, change) => {
    const prefixed = { keyPrefix: 'zoë:' };
    const [{ cache }, other] = [await start(prefixed), await startOther(prefixed)];
    await warm(cache);
    await change(other.cache);
    await waitFor(async () => (await cache.get('key')) !== 'old', { timeout: 2_000 });
  });

  it.each(CHANGES.slice(0, 4))('shows its own %s before Redis tells of it', async (_, change) => {
    const { cache } = await start();
    await warm(cache);
    // Deaf to Redis, as if its news were slow.
    const deaf = jest.spyOn(KeyTracker.prototype as any, 'receive').mockImplementation(() => {});
    await change(cache);
    const value = await cache.get('key');
    deaf.mockRestore();
    expect(value).not.toBe('old');
  });

  it('keeps a copy while other entries of its tag are stored', async () => {
    const { cache } = await start();
    await warm(cache);
    await cache.set('neighbour', 1, { ...options, ttl: '1h' });
    await cache.invalidateTags(['another tag']);
    await waitFor(() => isInMemory(server, cache, 'neighbour'));
    expect(await isInMemory(server, cache)).toBe(true);
  });

  it('lets a copy go when its ttl ends, though Redis keeps the stale entry', async () => {
    const { cache } = await start();
    await warm(cache, 'old', { ttl: 700, staleIfError: '1m' });
    await waitFor(async () => !(await cache.get('key')), { timeout: 2_000 });
  });

  it('keeps the databases apart', async () => {
    const [{ cache }, other] = [await start(), await startOther({ db: 1 })];
    await warm(cache);
    await other.cache.set('key', 'from another database');
    await waitFor(() => isInMemory(server, cache));
    expect(await cache.get('key')).toBe('old');
  });

  it('is emptied when its connection is lost, and fills again', async () => {
    const [{ cache }, other] = [await start(), await startOther()];
    await warm(cache);
    server.relay.stall();
    await other.cache.set('key', 'new', options);
    server.relay.hangUp();
    server.relay.resume();
    await waitFor(async () => (await server.connections()).some((line) => /flags=\w*t/.test(line)));
    await waitFor(() => isInMemory(server, cache));
    expect(await cache.get('key')).toBe('new');
  });

  it('stops answering when its connection falls silent', async () => {
    const { cache } = await start({ shutdownTimeout: 0 }, { timeout: 200 });
    await warm(cache);
    server.relay.stall();
    await waitFor(async () => !(await cache.get('key')), { timeout: 3_000 });
  });

  it('stays within maxMemoryBytes, dropping what was used least lately', async () => {
    const { cache } = await start({}, { maxMemoryBytes: 50_000 });
    await warm(cache);
    for (let id = 0; id < 4; id++) {
      await cache.set(id, 'x'.repeat(10_000), options);
      await waitFor(() => isInMemory(server, cache, id));
    }
    expect([await isInMemory(server, cache, 2), await isInMemory(server, cache, 1)]).toEqual([
      true,
      false,
    ]);
    await cache.set('huge', 'x'.repeat(50_000), options);
    for (let i = 0; i < 3; i++) expect(await isInMemory(server, cache, 'huge')).toBe(false);
  });

  it.each(['entry::key', 'stamp:tag:tag', 'stamp:all'])(
    'does not keep a read that news of %s has overtaken',
    async (target) => {
      const { app } = await start();
      const client = app.get(ClientRegistry).get();
      const tier = new MemoryTier(client, PREFIX, new Warnings(client));
      const policy = new CachePolicy('test', '', {}, client.settings);
      const [a, key] = ['a', 'key'].map((id) => ({
        policy,
        id,
        key: `entry::${id}`,
        tags: () => [],
        load() {},
      }));
      const stored = {
        head: '1',
        stamps: 'stamp:all=a stamp:tag:tag=a',
        payload: 'j1',
        freshFor: 9e4,
      };
      try {
        await waitFor(() => tier.fill(a, Promise.resolve(stored)).then(() => tier.get(a)));
        const read = deferred<typeof stored>();
        const filling = tier.fill(key, read.promise);
        tier.forget(target);
        read.resolve(stored);
        await filling;
        expect(tier.get(key)).toBeUndefined();
      } finally {
        tier.stop();
      }
    },
  );
});
