import { expect, it } from '@jest/globals';
import { CachePut } from 'nestjs-redis-sentinel';
import { useServer } from '../support/server.js';
import { backInUse, crowd, gauge, heldLoader, provider, startCache } from './support.js';

const server = useServer();
const start = (options = {}) => startCache({ url: server.url, ...options });

it('readers keep the old value until the new one is stored', async () => {
  const [{ cache }, other] = [await start({ cache: { memory: true } }), await start()];
  await cache.set('key', 'old');
  const loader = heldLoader();
  const refreshing = cache.refresh('key', loader.load);
  await loader.started;
  const read = () => crowd(2, (i) => [cache, other.cache][i].getOrSet('key', () => 'loaded'));
  expect(await read()).toEqual(['old', 'old']);
  loader.finish('new');
  expect([await refreshing, await read()]).toEqual(['new', ['new', 'new']]);
});

it('a failure keeps the old value, and a result that is not stored evicts it', async () => {
  const { cache } = await start();
  await cache.set('key', 'old');
  await expect(cache.refresh('key', () => Promise.reject(new Error('no')))).rejects.toThrow('no');
  expect(await cache.get('key')).toBe('old');
  expect(await cache.refresh('key', () => 'new', { unless: () => true })).toBe('new');
  expect(await cache.get('key')).toBeUndefined();
});

it('does not undo an eviction', async () => {
  const [{ cache }, other] = [await start(), await start()];
  await cache.refresh('key', () => other.cache.delete('key').then(() => 'old'));
  expect(await cache.get('key')).toBeUndefined();
});

it('is not undone by a put that began before it', async () => {
  class Writer {
    @CachePut({ name: 'row', key: () => 'key' })
    put(change: () => Promise<string>) {
      return change();
    }
  }
  const { cache, it: writer } = await provider(server)(Writer);
  const change = heldLoader();
  const putting = writer.put(change.load);
  await change.started;
  await cache.refresh('key', () => 'new', { name: 'row' });
  change.finish('old');
  await putting;
  expect(await cache.get('key', { name: 'row' })).toBeUndefined();
});

it('does not settle for a load that began before it', async () => {
  const { cache } = await start();
  const loader = heldLoader();
  const first = cache.getOrSet('key', loader.load);
  await loader.started;
  const refreshing = cache.refresh('key', () => 'new');
  await backInUse(cache);
  loader.finish('old');
  expect([await first, await refreshing, await cache.get('key')]).toEqual(['old', 'new', 'new']);
});

it('many at once, in several apps, take turns and never leave a gap', async () => {
  const apps = await crowd(5, () => start());
  await apps[0].cache.set('key', 'old');
  const loads = gauge();
  const load = loads.of(async () => `after ${(await apps[0].cache.get<string>('key'))!.slice(-3)}`);
  await crowd(100, (i) => apps[i % 5].cache.refresh('key', load));
  expect([await apps[0].cache.get('key'), loads.runs, loads.peak]).toEqual(['after old', 5, 1]);
});

it('without Redis it runs, and the old value is evicted later', async () => {
  const { cache } = await start({ cache: { timeout: '250ms' } });
  await backInUse(cache);
  await cache.set('key', 'old');
  server.relay.stall();
  expect(await cache.refresh('key', () => 'new')).toBe('new');
  server.relay.resume();
  await backInUse(cache);
  expect(await cache.get('key')).toBeUndefined();
});
