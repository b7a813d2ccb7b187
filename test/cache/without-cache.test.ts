import { Logger, Scope } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { afterEach, describe, expect, it, jest } from '@jest/globals';
import { Cached, CacheEvict, CachePut } from 'nestjs-redis-sentinel';
import { useServer } from '../support/server.js';
import { startCache } from './support.js';

const server = useServer();
afterEach(() => void jest.restoreAllMocks());

function counter() {
  class Counter {
    runs = 0;
    @Cached({ name: 'count', memory: true })
    async find() {
      return ++this.runs;
    }
    @CachePut({ name: 'count' })
    async put() {
      return ++this.runs;
    }
    @CacheEvict({ name: 'count' })
    async evict() {
      return ++this.runs;
    }
  }
  return Counter;
}

const callAll = async (it: InstanceType<ReturnType<typeof counter>>) => [
  await it.find(),
  await it.find(),
  await it.put(),
  await it.evict(),
];

describe('an instance that the cache cannot reach', () => {
  it('just runs its methods under useMocker', async () => {
    const type = counter();
    const module = await Test.createTestingModule({ providers: [type] })
      .useMocker(() => ({}))
      .compile();
    expect(await callAll(module.get(type))).toEqual([1, 2, 3, 4]);
  });

  it('just runs its methods, and in a test says nothing', async () => {
    const warn = jest.spyOn(Logger.prototype, 'warn');
    const type = counter();
    const { app } = await startCache({ url: server.url }, [
      { provide: type, useFactory: () => new type(), scope: Scope.REQUEST },
    ]);
    const without = await Test.createTestingModule({ providers: [type] }).compile();
    for (const instance of [await app.resolve(type), new type(), without.get(type)]) {
      expect(await callAll(instance)).toEqual([1, 2, 3, 4]);
    }
    expect(warn).not.toHaveBeenCalled();
  });

  it('is warned of once outside tests', async () => {
    const warn = jest.spyOn(Logger.prototype, 'warn').mockImplementation(() => {});
    jest.replaceProperty(process, 'env', { NODE_ENV: 'production' });
    const type = counter();
    const { describe } = globalThis as any;
    delete (globalThis as any).describe;
    await callAll(new type());
    await callAll(new type());
    Object.assign(globalThis, { describe });
    expect(warn.mock.calls).toEqual([
      [expect.stringContaining('@Cached on Counter.find has no cache')],
    ]);
  });
});

describe('enabled: false', () => {
  it('makes plain calls of the decorators, and RedisCache an empty cache', async () => {
    const type = counter();
    const { app, cache, service } = await startCache(
      { url: server.url, cache: { enabled: false } },
      [type],
    );
    expect(await callAll(app.get(type))).toEqual([1, 2, 3, 4]);
    await cache.set('key', 1);
    expect([await cache.get('key'), await cache.getOrSet('key', () => 2)]).toEqual([undefined, 2]);
    await Promise.all([cache.delete('key'), cache.invalidateTags(['tag']), cache.clear()]);
    expect([service.stats().commands, await server.raw.dbsize()]).toEqual([0, 0]);
    expect(await server.connections()).toHaveLength(1);
  });

  it('still refuses bad options', async () => {
    const { cache } = await startCache({ url: server.url, cache: { enabled: 'false' } });
    await expect(cache.set('key', 1, { ttl: 0 })).rejects.toThrow('ttl of RedisCache.set');
  });
});

it("with startup: 'lazy', the cache dials nothing until its first call", async () => {
  const type = counter();
  const { app } = await startCache({ url: server.url, startup: 'lazy' }, [type]);
  expect([await server.connections(), server.relay.requests]).toEqual([[], 0]);
  expect([await app.get(type).find(), await app.get(type).find()]).toEqual([1, 1]);
});

it('fake timers stop neither a load, a wait for another app, a hit nor an eviction', async () => {
  const apps = [await startCache({ url: server.url }), await startCache({ url: server.url })];
  jest.useFakeTimers();
  try {
    const load = () => apps[0].cache.get('other').then(() => 1);
    expect(await Promise.all(apps.map(({ cache }) => cache.getOrSet('key', load)))).toEqual([1, 1]);
    await apps[0].cache.delete('key');
    expect(await apps[1].cache.getOrSetMany(['key'], () => new Map([['key', 2]]))).toEqual([2]);
  } finally {
    jest.useRealTimers();
  }
});
