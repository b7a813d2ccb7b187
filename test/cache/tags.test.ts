import { describe, expect, it } from '@jest/globals';
import { Cached, CacheEvict, CachePut } from 'nestjs-redis-sentinel';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';
import { callsOf, finder, heldLoader, PREFIX, provider, startCache } from './support.js';

const server = useServer();
const provide = provider(server);
const tags = ['tag'];

describe('an entry that was stored without the tags of its reader', () => {
  class Products {
    titles = new Map<string, string>();
    runs = 0;
    @Cached({ name: 'product', tags: (id: string) => [`product:${id}`], memory: true })
    async find(id: string) {
      this.runs++;
      return { id, title: this.titles.get(id) };
    }
    @CacheEvict({ tags: (id: string) => [`product:${id}`] })
    async rename(id: string, title: string) {
      this.titles.set(id, title);
    }
    @CachePut({ name: 'product', key: (product: any) => product.id })
    async save(product: { id: string; title: string }, after?: () => unknown) {
      this.titles.set(product.id, product.title);
      await after?.();
      return product;
    }
  }
  const saved = { id: 'a', title: 'saved' };
  const renamed = { id: 'a', title: 'renamed' };

  it.each([0, 1, 5])('is evicted by those tags after %d hits', async (hits) => {
    const { it } = await provide(Products);
    await it.save(saved);
    await it.rename('another', 'renamed');
    for (let i = 0; i < hits; i++) expect(await it.find('a')).toEqual(saved);
    await it.rename('a', 'renamed');
    expect([await it.find('a'), await it.find('a'), it.runs]).toEqual([renamed, renamed, 1]);
  });

  it('is evicted by those tags while its put runs', async () => {
    const { it } = await provide(Products);
    await it.save(saved, () => it.rename('a', 'renamed'));
    expect(await it.find('a')).toEqual(renamed);
  });

  it('is evicted by those tags when another reader has put it in memory', async () => {
    const { it, cache } = await provide(Products);
    await it.save(saved);
    await waitFor(async () => {
      const before = await callsOf(server, 'mget');
      await cache.get('a', { name: 'product', memory: true });
      return (await callsOf(server, 'mget')) === before;
    });
    await it.rename('a', 'renamed');
    expect(await it.find('a')).toEqual(renamed);
  });

  it('is a miss once more tags were evicted than Redis remembers', async () => {
    const { cache } = await startCache({ url: server.url });
    await cache.set('key', 'old');
    await cache.invalidateTags([...tags, ...Array.from({ length: 1_000 }, (_, i) => `t${i}`)]);
    await cache.set('neighbour', 'starts the list anew');
    expect(await cache.get('key', { tags })).toBeUndefined();
    expect(await server.raw.strlen(`${PREFIX}evicted-tags`)).toBeLessThan(2_048);
  });

  it('keeps its own tags and its expiry, and then takes one round trip', async () => {
    const { cache } = await startCache({ url: server.url });
    await cache.set('key', 'old', { ttl: '1h', tags: ['own'] });
    const both = { tags: ['own', ...tags] };
    await cache.get('key', both);
    const before = server.relay.requests;
    expect([await cache.get('key', both), server.relay.requests - before]).toEqual(['old', 1]);
    for (const key of ['entry::key', 'stamp:tag:tag', 'evicted-tags']) {
      expect(await server.raw.ttl(PREFIX + key)).toBeGreaterThan(3_500);
    }
    await cache.invalidateTags(['own']);
    expect(await cache.get('key', { tags })).toBeUndefined();
  });

  it('is not waited for after an eviction of those tags', async () => {
    const { cache } = await startCache({ url: server.url });
    const loader = heldLoader();
    const first = cache.getOrSet('key', loader.load, { maxLoadTime: '3s' });
    await loader.started;
    await cache.invalidateTags(tags);
    const second = cache.getOrSet('key', () => 'new', { tags });
    await second;
    loader.finish('old');
    expect([await first, await second, await cache.get('key')]).toEqual(['old', 'new', 'new']);
  });

  it('is evicted by a tag that a second call gave it while it was in memory', async () => {
    const { it, cache } = await provide(
      finder({ key: () => 'key', tags: (tag: string) => [tag], memory: true }),
    );
    await waitFor(async () => {
      const before = await callsOf(server, 'mget');
      await it.find('first');
      return (await callsOf(server, 'mget')) === before;
    });
    expect(await it.find('second')).toEqual(['first']);
    await cache.invalidateTags(['second']);
    expect(await it.find('first')).toEqual(['first']);
    expect(it.runs).toBe(2);
  });
});

describe('resultTags', () => {
  const options = { resultTags: (value: string) => [`author:${value[0]}`], tags };

  it.each(['getOrSet', 'set', 'refresh'])('of %s evict the entry, as do its tags', async (how) => {
    const { cache } = await startCache({ url: server.url, cache: { memory: true } });
    for (const tag of ['author:a', 'tag']) {
      await (cache as any)[how]('key', how === 'set' ? 'ann' : () => 'ann', options);
      await cache.invalidateTags(['author:b']);
      for (let i = 0; i < 3; i++) expect(await cache.get('key', options)).toBe('ann');
      await cache.invalidateTags([tag]);
      expect(await cache.get('key', options)).toBeUndefined();
    }
  });

  it('that were evicted during the load keep it from the cache and from later calls', async () => {
    const { cache } = await startCache({ url: server.url });
    const other = await startCache({ url: server.url });
    const loader = heldLoader();
    const first = cache.getOrSet('key', loader.load, options);
    await loader.started;
    await other.cache.invalidateTags(['author:a']);
    const scripts = await callsOf(server, 'eval');
    const second = cache.getOrSet('key', () => 'a new one', options);
    await waitFor(async () => (await callsOf(server, 'eval')) > scripts);
    loader.finish('an old one');
    expect([await first, await second]).toEqual(['an old one', 'a new one']);
    expect(await cache.get('key')).toBe('a new one');
  });

  it('that are no strings leave the value unstored, with the reason', async () => {
    const { cache, warnings } = await startCache({ url: server.url });
    expect(await cache.getOrSet('key', () => 7, { resultTags: (id: any) => [id] })).toBe(7);
    expect(await cache.get('key')).toBeUndefined();
    expect(warnings()).toEqual([expect.stringMatching(/not cached.*tags.*7 is not a string\.$/)]);
  });
});
