import {
  Controller,
  Get,
  Inject,
  Injectable,
  Module,
  Param,
  Req,
  Scope,
  SetMetadata,
} from '@nestjs/common';
import { ContextIdFactory, REQUEST } from '@nestjs/core';
import { Test } from '@nestjs/testing';
import { describe, expect, it } from '@jest/globals';
import { Cached, CacheEvict, CachePut, RedisSentinelModule } from 'nestjs-redis-sentinel';
import { failureOf, startApp } from '../support/app.js';
import { useServer } from '../support/server.js';
import { callsOf, deferred, PATIENT, PREFIX, startCache } from './support.js';

const server = useServer();

async function provide<T>(type: new (...args: any[]) => T, options = {}) {
  const started = await startCache({ url: server.url, ...options }, [type]);
  return { ...started, it: started.app.get<T>(type) };
}

/** A provider whose `find` gives whatever `result` makes, and counts its runs. */
function finder(options?: Parameters<typeof Cached>[0], result = (...args: any[]): any => args) {
  class Finder {
    runs = 0;
    @Cached(options)
    async find(...args: any[]) {
      this.runs++;
      return result(...args);
    }
  }
  return Finder;
}

class Customer {
  constructor(public name: string) {}
  greet() {
    return `Hello, ${this.name}`;
  }
}

describe('a hit equals the miss', () => {
  it('runs once for each of false, 0, the empty string, null and undefined', async () => {
    const { it, service } = await provide(finder({}, (value) => value));
    for (const value of [false, 0, '', null, undefined]) {
      expect([await it.find(value), await it.find(value)]).toEqual([value, value]);
    }
    expect(it.runs).toBe(5);
    expect(service.stats()).toMatchObject({ cacheHits: 5, cacheMisses: 5 });
  });

  it('brings back a Date, Map, Set, bigint, Buffer and the listed classes', async () => {
    class Order {}
    const make = () => ({
      at: new Date(5),
      byId: new Map([[1n, new Set([new Customer('Zoë'), new Order()])]]),
      bytes: Buffer.from([0, 255]),
    });
    const { it } = await provide(finder({ classes: [Order] }, make), {
      cache: { classes: [Customer] },
    });
    await it.find();
    const hit = await it.find();
    expect(hit).toStrictEqual(make());
    expect([...hit.byId.get(1n)][0].greet()).toBe('Hello, Zoë');
    expect(it.runs).toBe(1);
  });

  it('returns an instance of an unlisted class without storing it, and says why once', async () => {
    const { it, warnings } = await provide(finder({}, () => ({ owner: new Customer('Ann') })));
    const results = await Promise.all([it.find(), it.find()]);
    results.push(await it.find());
    expect(new Set(results.map(({ owner }) => owner)).size).toBe(3);
    expect(warnings()).toEqual([
      expect.stringMatching(/Finder\.find.*result\.owner is an instance of Customer.*classes/),
    ]);
  });

  it('gives every caller a copy of its own', async () => {
    const { it } = await provide(finder({}, () => ({ list: [1] })));
    const spoil = async () => (await it.find()).list.push(2);
    expect([...(await Promise.all([spoil(), spoil(), spoil()])), await spoil()]).toEqual([
      2, 2, 2, 2,
    ]);
    expect(it.runs).toBe(1);
  });

  it('sets a value as it was at the call', async () => {
    const { cache } = await startCache({ url: server.url });
    const list = [1];
    const setting = cache.set('key', list);
    list.push(2);
    await setting;
    expect(await cache.get('key')).toEqual([1]);
  });

  it('uses a serializer', async () => {
    const serializer = {
      serialize: (url: URL) => Buffer.from(url.href),
      deserialize: (data: Buffer) => new URL(data.toString()),
    };
    const { it } = await provide(finder({ serializer }, () => new URL('redis://a/1')));
    await it.find();
    expect([(await it.find()).pathname, it.runs]).toEqual(['/1', 1]);
  });

  it('takes an unreadable entry for a miss, and replaces it', async () => {
    const { it } = await provide(finder());
    const key = `${PREFIX}entry:Finder.find:a`;
    await it.find('a');
    for (const damage of [
      async () => server.raw.set(key, (await server.raw.get(key))!.slice(0, -2)),
      () => server.raw.set(key, 'rubbish'),
      () => server.raw.set(key, 'soon\nstamp:all=\nj1'),
      () => server.raw.multi().del(key).rpush(key, 'a list').exec(),
    ]) {
      it.runs = 0;
      await damage();
      expect([await it.find('a'), await it.find('a'), it.runs]).toEqual([['a'], ['a'], 1]);
    }
  });

  it('takes one round trip, tags included', async () => {
    const { it } = await provide(finder({ tags: (id: string) => [id, 'all'] }));
    await it.find('a');
    const before = server.relay.requests;
    await it.find('a');
    expect([server.relay.requests - before, it.runs]).toEqual([1, 1]);
  });
});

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
});

describe('default keys', () => {
  it('ask for a key function when an argument cannot be keyed', async () => {
    const { it } = await provide(finder());
    await expect(it.find({ done() {} })).rejects.toThrow(
      /Finder\.find.*arguments\[0\]\.done is a function\. Give a key function/,
    );
    expect(it.runs).toBe(0);
  });

  it('store nothing under arguments that the caller changed before the method ran', async () => {
    const { it } = await provide(finder({}, ({ page }) => page));
    const query = { page: 1 };
    const first = it.find(query);
    query.page = 2;
    await first;
    expect(await it.find({ page: 1 })).toBe(1);
  });

  it('tell apart subclasses, overrides, namesakes and instances of one class', async () => {
    class Base {
      constructor(public word = 'base') {}
      @Cached()
      async say() {
        return this.word;
      }
    }
    class Child extends Base {
      word = 'child';
    }
    class Loud extends Base {
      @Cached()
      async say() {
        return `${await super.say()}!`;
      }
    }
    const providers = [Base, Child, Loud].map((type) => ({ provide: type, useClass: type }));
    const more = ['one', 'two'].flatMap((word) => [
      { provide: word, useFactory: () => new Base(word) },
      { provide: `${word} class`, useClass: finder({}, () => `${word} class`) },
    ]);
    const sayAll = async () => {
      const { app } = await startCache({ url: server.url }, [...providers, ...more]);
      const said = [];
      for (const { provide } of [...providers, ...more]) {
        const instance = app.get(provide);
        said.push(await (instance.say?.() ?? instance.find()));
      }
      return said;
    };
    const expected = ['base', 'child', 'base!', 'one', 'one class', 'two', 'two class'];
    expect(await sayAll()).toEqual(expected);
    const entries = await server.raw.keys(`${PREFIX}entry:*`);
    expect(await sayAll()).toEqual(expected);
    expect(await server.raw.keys(`${PREFIX}entry:*`)).toHaveLength(entries.length);
  });
});

describe('providers', () => {
  it.each([Scope.REQUEST, Scope.TRANSIENT])('of scope %d are cached', async (scope) => {
    const type = finder();
    const { app } = await startCache({ url: server.url }, [
      { provide: type, useClass: type, scope },
    ]);
    const [first, second] = [await app.resolve(type), await app.resolve(type)];
    await first.find();
    await second.find();
    expect([first.runs, second.runs]).toEqual([1, 0]);
  });

  it('from useFactory and useValue are cached', async () => {
    const [made, given] = [finder(), finder()];
    const { app } = await startCache({ url: server.url }, [
      { provide: made, useFactory: async () => new made() },
      { provide: given, useValue: new given() },
    ]);
    for (const instance of [app.get(made), app.get(given)]) {
      await instance.find();
      await instance.find();
      expect(instance.runs).toBe(1);
    }
  });

  it('from useValue move on to the next app', async () => {
    const instance = new (finder())();
    for (const round of [1, 2]) {
      const { app } = await startCache({ url: server.url }, [
        { provide: 'it', useValue: instance },
      ]);
      await instance.find(round);
      await instance.find(round);
      await app.close();
    }
    expect(instance.runs).toBe(2);
  });

  it('are cached while the app is still being built', async () => {
    const type = finder();
    const warm = async (it: any) => [await it.find(), await it.find(), it.runs];
    const { app } = await startCache({ url: server.url }, [
      type,
      { provide: 'warm', inject: [type], useFactory: warm },
    ]);
    expect(app.get('warm')).toEqual([[], [], 1]);
  });

  it('that can see the request need a key function, which gets the instance', async () => {
    @Injectable()
    class Tenant {
      constructor(@Inject(REQUEST) public request: any) {}
    }
    const reports = (options = {}) => {
      class Reports {
        constructor(@Inject(Tenant) public tenant: Tenant) {}
        @Cached(options)
        async total() {
          return this.tenant.request.tenant;
        }
      }
      return Reports;
    };
    await expect(startCache({ url: server.url }, [Tenant, reports()])).rejects.toThrow(
      /Reports injects the request.*Give a key function/,
    );

    const type = reports({
      key(this: any) {
        return this.tenant.request.tenant;
      },
    });
    const { app, service } = await startCache({ url: server.url }, [Tenant, type]);
    for (const tenant of ['a', 'b', 'a']) {
      const context = ContextIdFactory.create();
      app.registerRequestByContextId({ tenant }, context);
      expect(await (await app.resolve(type, context)).total()).toBe(tenant);
    }
    expect(service.stats()).toMatchObject({ cacheHits: 1 });
  });

  it('use the cache of their own app', async () => {
    const type = finder();
    const apps = [await provide(type, { db: 1 }), await provide(type, { db: 2 })];
    for (const { it } of [...apps, ...apps]) await it.find();
    expect(apps.map(({ it }) => it.runs)).toEqual([1, 1]);
  });

  it('in a feature module reach a module that is not global', async () => {
    const type = finder();
    @Module({ providers: [type] })
    class Feature {}
    const { app } = await startApp({ url: server.url, isGlobal: false }, { imports: [Feature] });
    await app.get(type).find();
    expect(await server.raw.keys(`${PREFIX}entry:*`)).toHaveLength(1);
  });
});

describe('controllers', () => {
  it('keep the decorators above and below, and refuse to key a request', async () => {
    let runs = 0;
    @Controller()
    class Routes {
      @Cached()
      @SetMetadata('role', 'admin')
      @Get('below/:id')
      async below(@Param('id') id: string) {
        return `${id} ${++runs}`;
      }
      @Get('above/:id')
      @Cached({ key: (request: any) => request.url })
      async above(@Req() request: any) {
        return `${request.params.id} ${++runs}`;
      }
      @Get('request')
      @Cached()
      async unkeyed(@Req() request: any) {
        return request.url;
      }
    }
    const module = await Test.createTestingModule({
      imports: [RedisSentinelModule.forRoot({ url: server.url, cache: { timeout: PATIENT } })],
      controllers: [Routes],
    }).compile();
    const app = module.createNestApplication({ logger: false, forceCloseConnections: true });
    try {
      await app.listen(0, '127.0.0.1');
      const get = async (path: string) => (await fetch(`${await app.getUrl()}/${path}`)).text();
      const bodies = [];
      for (const path of ['below/a', 'below/a', 'below/b', 'above/a', 'above/a'])
        bodies.push(await get(path));
      expect(bodies).toEqual(['a 1', 'a 1', 'b 2', 'a 3', 'a 3']);
      expect(await get('request')).toContain('500');
      expect(Reflect.getMetadata('role', Routes.prototype.below)).toBe('admin');
      expect(Routes.prototype.below.name).toBe('below');
    } finally {
      await app.close();
    }
  });
});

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
