import { tracingChannel } from 'node:diagnostics_channel';
import { describe, expect, it } from '@jest/globals';
import { Cached, CacheEvict, CachePut } from 'nestjs-redis-sentinel';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';
import { callsOf, heldLoader, PREFIX, startCache } from './support.js';

const server = useServer();
const tags = ['tag'];

async function provide<T>(type: new () => T) {
  const started = await startCache({ url: server.url }, [type]);
  return { ...started, it: started.app.get<T>(type) };
}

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
    const claims = await callsOf(server, 'evalsha');
    const second = cache.getOrSet('key', () => 'new', { tags });
    await waitFor(async () => (await callsOf(server, 'evalsha')) > claims);
    loader.finish('old');
    expect([await first, await second, await cache.get('key')]).toEqual(['old', 'new', 'new']);
  });
});

it('the last of several sets at once is stored', async () => {
  const { cache } = await startCache({ url: server.url });
  await Promise.all([1, 2, 3].map((value) => cache.set('key', value)));
  expect(await cache.get('key')).toBe(3);
});

describe('an array as the key', () => {
  class Prices {
    price = 1;
    @Cached({ name: 'price' })
    async find(...args: string[]) {
      return this.price + args.length;
    }
    @CacheEvict({ name: 'price', key: (...args: string[]) => args })
    async evict() {}
    @CachePut({ name: 'price', key: (...args: string[]) => args })
    async put() {
      return this.price;
    }
  }

  it.each(['evict', 'put', 'delete', 'set'])('of %s reaches those arguments', async (change) => {
    const { it, cache } = await provide(Prices);
    for (const args of [[], ['a'], ['a', 'EUR'], ['a', 'x'.repeat(300)]]) {
      await it.find(...args);
      it.price++;
      if (change === 'delete') await cache.delete(args, { name: 'price' });
      else if (change === 'set') await cache.set(args, it.price, { name: 'price' });
      else await (it as any)[change](...args);
      expect(await it.find(...args)).toBe(it.price + args.length);
    }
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

it.each(['useClass', 'useFactory'])('a provider from %s is cached in onModuleInit', async (how) => {
  class Warm {
    runs = 0;
    async onModuleInit() {
      await this.find();
      await this.find();
    }
    @Cached()
    async find() {
      return ++this.runs;
    }
  }
  const made = how === 'useClass' ? { useClass: Warm } : { useFactory: () => new Warm() };
  const { app } = await startCache({ url: server.url }, [{ provide: Warm, ...made }]);
  expect(app.get(Warm).runs).toBe(1);
});

it('a hit from Redis shows tracers one span, without its value', async () => {
  const { cache } = await startCache({ url: server.url });
  await cache.set('key', 'secret');
  const [started, ended]: any[][] = [[], []];
  const tracer = { start: (span: any) => started.push(span), asyncEnd: () => ended.push(1) } as any;
  tracingChannel('ioredis:command').subscribe(tracer);
  try {
    await cache.get('key');
    await waitFor(() => ended.length === 1);
  } finally {
    tracingChannel('ioredis:command').unsubscribe(tracer);
  }
  expect(started).toEqual([
    expect.objectContaining({ command: 'mget', serverPort: server.relay.port }),
  ]);
  expect(JSON.stringify(started)).not.toContain('secret');
});
