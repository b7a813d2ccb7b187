import { Inject, Injectable, Module, Scope } from '@nestjs/common';
import { ContextIdFactory, REQUEST } from '@nestjs/core';
import { describe, expect, it } from '@jest/globals';
import { Cached } from 'nestjs-redis-sentinel';
import { startApp } from '../support/app.js';
import { useServer } from '../support/server.js';
import { finder, PREFIX, provider, startCache } from './support.js';

const server = useServer();
const provide = provider(server);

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
