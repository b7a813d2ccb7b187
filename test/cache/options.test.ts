import { describe, expect, it } from '@jest/globals';
import { CacheEvict } from 'nestjs-redis-sentinel';
import { failureOf } from '../support/app.js';
import { useServer } from '../support/server.js';
import { callsOf, crowd, finder, PREFIX, provider } from './support.js';

const server = useServer();
const provide = provider(server);

describe('options', () => {
  it.each([0, -1, NaN, '5'])('refuses a ttl of %p at boot, naming the method', async (ttl) => {
    expect(await failureOf(provide(finder({ ttl })))).toMatchObject({
      code: 'INVALID_OPTIONS',
      message: expect.stringContaining('ttl of @Cached on Finder.find'),
    });
  });

  it('refuses a misspelt option or client, and an eviction of nothing', async () => {
    class Vague {
      @CacheEvict({ key: () => 1 })
      async change() {}
    }
    await expect(provide(finder({ TTL: 5 } as any))).rejects.toThrow('did you mean ttl?');
    await expect(provide(finder({ client: 'x' }))).rejects.toThrow("no client named 'x'");
    await expect(provide(finder(), { cache: { client: 'x' } })).rejects.toThrow('no client named');
    await expect(provide(Vague)).rejects.toThrow(/Vague\.change.*say what to evict/);
    expect(await server.connections()).toEqual([]);
  });

  it('cascade from the module to the client to the method', async () => {
    const options = {
      cache: { client: 'second', ttl: '1h', staleIfError: '1h' },
      clients: { second: { keyPrefix: 'second:', cache: { ttl: '2h' } } },
    };
    await (await provide(finder(), options)).it.find('a');
    await (await provide(finder({ ttl: '5h' }), options)).it.find('b');
    const hours = async (id: string) =>
      Math.round((await server.raw.ttl(`second:${PREFIX}entry:Finder.find:${id}`)) / 3600);
    expect([await hours('a'), await hours('b')]).toEqual([3, 6]);
  });

  it('leave Redis alone when condition says no, and store nothing when unless says yes', async () => {
    const { it } = await provide(
      finder({ condition: (id: number) => id > 0, unless: ([id]: number[]) => id === 1 }),
    );
    await it.find(0);
    expect(await callsOf(server, 'mget')).toBe(0);
    for (const id of [1, 1, 2, 2]) await it.find(id);
    expect(it.runs).toBe(4);
  });

  it.each([
    [{ ttlJitter: 2 }, 'ttlJitter of @Cached on Finder.find: 2 is not between 0 and 1'],
    [{ version: {} }, 'version of @Cached on Finder.find: give a string or a number'],
    [{ serveStaleOn: true }, 'serveStaleOn of @Cached on Finder.find: give a function'],
    [{ resultTags: ['a'] }, 'resultTags of @Cached on Finder.find: give a function'],
    [{ errorPause: -1 }, 'errorPause of @Cached on Finder.find: -1 is not a duration'],
  ])('refuses %j at boot', async (options, message) => {
    await expect(provide(finder(options as any))).rejects.toThrow(message);
  });

  it('warns of a ttl that looks like seconds, and of staleIfSlow with nothing stale', async () => {
    const { cache, warnings } = await provide(finder({ ttl: 60, staleIfSlow: '1s' }));
    for (const ttl of [5, 6]) await cache.set('key', 1, { ttl });
    expect(warnings()).toEqual([
      expect.stringContaining('ttl of @Cached on Finder.find: 60 is read as milliseconds'),
      expect.stringContaining('staleIfSlow of @Cached on Finder.find does nothing'),
      expect.stringContaining('ttl of RedisCache.set: 5 is read as milliseconds'),
    ]);
  });

  it('are read anew when the caller has changed them', async () => {
    const { cache } = await provide(finder());
    const options: any = { name: 'a' };
    await cache.set('key', 1, options);
    options.name = 'b';
    await cache.set('key', 2, options);
    expect(await crowd(2, (i) => cache.get('key', { name: 'ab'[i] }))).toEqual([1, 2]);
    options.nmae = undefined;
    await expect(cache.set('key', 3, options)).rejects.toThrow('is not an option');
  });
});
