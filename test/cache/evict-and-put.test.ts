import { Inject } from '@nestjs/common';
import { describe, expect, it } from '@jest/globals';
import { Cached, CacheEvict, CachePut, RedisCache } from 'nestjs-redis-sentinel';
import { useServer } from '../support/server.js';
import { crowd, deferred, finder, provider, startCache } from './support.js';

const server = useServer();
const provide = provider(server);

describe('@CacheEvict and @CachePut', () => {
  class Products {
    rows = new Map<string, string>();
    runs = 0;
    @Cached({ name: 'product', tags: (id: string) => [`product:${id}`] })
    async find(id: string | number) {
      this.runs++;
      return this.rows.get(String(id));
    }
    @CacheEvict({ name: 'product', key: (id: string) => id })
    async byKey(id: string | number, title: string, after?: () => unknown) {
      this.rows.set(String(id), title);
      await after?.();
    }
    @CacheEvict({ tags: (id: string) => [`product:${id}`] })
    async byTag(id: string, title: string) {
      this.rows.set(id, title);
    }
    @CacheEvict({ name: 'product', allEntries: true })
    async byName(id: string, title: string) {
      this.rows.set(id, title);
    }
    @CachePut({ name: 'product', key: (id: string) => id, unless: (title: string) => !title })
    async save(id: string | number, title: string, after?: () => unknown) {
      this.rows.set(String(id), title);
      await after?.();
      return title;
    }
  }

  it.each([
    ['byKey', 3],
    ['byTag', 3],
    ['byName', 4],
    ['save', 2],
  ] as const)('%s changes what it names and no more', async (change, runs) => {
    const { it, cache } = await provide(Products);
    await Promise.all([it.find('a'), it.find('b'), cache.set('a', 'kept')]);
    await it[change]('a', 'new');
    expect([await it.find('a'), await it.find('b'), await cache.get('a')]).toEqual([
      'new',
      undefined,
      'kept',
    ]);
    expect(it.runs).toBe(runs);
  });

  it.each(['byKey', 'save'] as const)('%s reaches an id as number and as text', async (change) => {
    const { it } = await provide(Products);
    await Promise.all([it.find(7), it.find('7')]);
    await it[change](7, 'new');
    expect([await it.find(7), await it.find('7')]).toEqual(['new', 'new']);
  });

  it.each(['byKey', 'save'] as const)('%s evicts when it fails halfway', async (change) => {
    const { it } = await provide(Products);
    await it.find('a');
    await expect(it[change]('a', 'new', () => Promise.reject(new Error('no')))).rejects.toThrow(
      'no',
    );
    expect(await it.find('a')).toBe('new');
  });

  it('a put that stores nothing still evicts', async () => {
    const { it } = await provide(Products);
    await it.save('a', 'old');
    await it.save('a', '');
    expect([await it.find('a'), it.runs]).toEqual(['', 1]);
  });

  it.each(['byKey', 'byName', 'save'] as const)(
    'a put that %s overtakes does not store',
    async (change) => {
      const { it } = await provide(Products);
      const [written, slow] = [deferred(), deferred()];
      const first = it.save('a', 'old', () => (written.resolve(), slow.promise));
      await written.promise;
      await it[change]('a', 'new');
      slow.resolve();
      await first;
      expect(await it.find('a')).toBe('new');
    },
  );

  it('a put may read its own entry, and RedisCache reaches that by name', async () => {
    const { it, cache } = await provide(Products);
    await it.save('a', 'new', () => it.find('a'));
    expect(await cache.get('a', { name: 'product' })).toBe('new');
    await cache.delete('a', { name: 'product' });
    expect(await cache.get('a', { name: 'product' })).toBeUndefined();
  });
});

it('the last of several sets at once is stored', async () => {
  const { cache } = await startCache({ url: server.url });
  await Promise.all([1, 2, 3].map((value) => cache.set('key', value)));
  expect(await cache.get('key')).toBe(3);
});

describe('an eviction that can reach nothing', () => {
  function evictor(options: object) {
    class Evictor {
      @CacheEvict({ name: 'product', ...options })
      async evict() {}
    }
    return Evictor;
  }
  const clients = { second: { keyPrefix: 'second:' }, same: {} };
  const warningsOf = async (...providers: any[]) =>
    (await startCache({ url: server.url, clients }, providers)).warnings();

  it('is warned of at boot', async () => {
    expect(await warningsOf(finder({ name: 'products' }), evictor({}))).toEqual([
      expect.stringMatching(/Evictor\.evict evicts 'product', but nothing in this app caches/),
    ]);
    expect(await warningsOf(finder({ name: 'product', client: 'second' }), evictor({}))).toEqual([
      expect.stringContaining("Give it client: 'second'"),
    ]);
    expect(await warningsOf(finder({ name: 'product', client: 'same' }), evictor({}))).toEqual([]);
    expect(await warningsOf(finder(), evictor({ name: 'Finder.find' }))).toEqual([]);
  });

  it.each([
    ['product', 0],
    ['products', 1],
  ])('is judged when it runs, where RedisCache caches under %s', async (name, count) => {
    class ByHand {
      constructor(@Inject(RedisCache) readonly cache: RedisCache) {}
    }
    const type = evictor({});
    const { app, cache, warnings } = await startCache({ url: server.url }, [type, ByHand]);
    await cache.set('a', 1, { name });
    expect(warnings()).toEqual([]);
    await crowd(2, () => app.get(type).evict());
    expect(warnings()).toHaveLength(count);
  });
});
