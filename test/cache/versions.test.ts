import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it } from '@jest/globals';
import { useServer } from '../support/server.js';
import { crowd, setStale, startCache } from './support.js';

const server = useServer();
const start = (version?: string | number) =>
  startCache({ url: server.url, cache: { version, memory: true, staleIfError: '1m' } });

it('an entry of another version is a miss, fresh or stale, in Redis and in memory', async () => {
  const { cache } = await start();
  const versions = [undefined, 0, 2, '2 b', 'j'];
  for (const version of versions) {
    await cache.set('key', 'stored', { version, tags: ['tag'] });
    for (const other of [version, version, ...versions]) {
      expect(await cache.get('key', { version: other })).toBe(
        other === version ? 'stored' : undefined,
      );
    }
  }
  await setStale(cache, 'key', { version: 1 });
  const fail = () => Promise.reject(new Error('down'));
  await expect(cache.getOrSet('key', fail, { version: 2 })).rejects.toThrow('down');
});

it('calls of two versions, in one app or two, each get their own shape', async () => {
  const apps = [await start(1), await start(2)];
  const call = async (i: number) => {
    const version = (i >> 1) % 2;
    return (
      (await apps[i % 2].cache.getOrSet('key', () => sleep(5, version), { version })) === version
    );
  };
  for (let round = 0; round < 3; round++) expect(await crowd(40, call)).not.toContain(false);
});

it('an eviction reaches every version', async () => {
  const [old, next] = [await start(1), await start(2)];
  for (const evict of [
    () => old.cache.delete('key'),
    () => old.cache.set('key', 'old shape'),
    () => old.cache.invalidateTags(['tag']),
  ]) {
    await next.cache.set('key', 'new shape', { tags: ['tag'] });
    await evict();
    expect(await next.cache.get('key')).toBeUndefined();
  }
});
