import { Controller, Get, Injectable, Module, Optional } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { expect, it } from '@jest/globals';
import type { ChainableCommander } from 'ioredis';
import {
  getRedisToken,
  InjectRedis,
  ReadPipeline,
  RedisSentinelClient,
  RedisSentinelModule,
  RedisSentinelService,
  WritePipeline,
} from 'nestjs-redis-sentinel';
import { failureOf, recordLog, startApp } from '../support/app.js';
import { useServer } from '../support/server.js';

const server = useServer();
const options = () => ({ url: server.url, clients: { users: { db: 1 } } });
const compile = (metadata: any) =>
  Test.createTestingModule(metadata).setLogger(recordLog()).compile();

@Injectable()
class Settings {
  async createRedisSentinelOptions() {
    return options();
  }
}
@Module({ providers: [Settings], exports: [Settings] })
class SettingsModule {}

@Injectable()
class Users {
  atInit?: number;
  constructor(@InjectRedis('users') readonly redis: RedisSentinelClient) {}
  async onModuleInit() {
    this.atInit = await this.redis.incr('started');
  }
}
@Module({ providers: [Users] })
class UsersModule {}

it.each([
  [
    'useFactory',
    {
      imports: [SettingsModule],
      inject: [Settings],
      useFactory: (settings: Settings) => settings.createRedisSentinelOptions(),
    },
  ],
  ['useClass', { useClass: Settings }],
  ['useExisting', { imports: [SettingsModule], useExisting: Settings }],
])('injects named clients that work in onModuleInit, from %s', async (_, source) => {
  const app = await compile({
    imports: [UsersModule, RedisSentinelModule.forRootAsync({ ...source, clientNames: ['users'] })],
  });
  await app.init();

  expect(app.get(Users).atInit).toBe(1);
  expect(await server.raw.info('keyspace')).toContain('db1:keys=1');
  expect(app.get(Users).redis).toBe(app.get(RedisSentinelService).client('users'));
  expect(app.get(RedisSentinelClient)).toBe(app.get(getRedisToken()));
  await app.close();
});

it('lets a provider factory use a client before the app is initialised', async () => {
  const provider = {
    provide: 'pong',
    inject: [getRedisToken()],
    useFactory: (redis: RedisSentinelClient) => redis.ping(),
  };
  const app = await compile({
    imports: [RedisSentinelModule.forRoot(options())],
    providers: [provider],
  });

  expect(app.get('pong')).toBe('PONG');
  await app.close();
});

it('is visible only where it is imported with isGlobal: false', async () => {
  const local = () => RedisSentinelModule.forRoot({ ...options(), isGlobal: false });

  expect((await failureOf(compile({ imports: [local(), UsersModule] }))).message).toMatch(
    /RedisSentinelClient\(users\)/,
  );
  await (await compile({ imports: [local()], providers: [Users] })).close();
});

it('shares nothing between two apps', async () => {
  const [first, second] = [
    await server.start({ keyPrefix: 'a:' }),
    await server.start({ keyPrefix: 'b:' }),
  ];
  await first.client.set('k', 1);
  await first.app.close();

  expect(await second.client.get('k')).toBeNull();
  expect(second.service.stats()).toMatchObject({
    commands: 1,
    clients: { default: { commands: 1 } },
  });
});

it('lists the real names for a misspelt client', async () => {
  const { service } = await startApp(options());
  const misspelt = RedisSentinelModule.forRootAsync({
    useFactory: options,
    clientNames: ['usres'],
  });
  const names = /no client named 'usres'. The clients are 'default', 'users'/;

  expect(() => service.client('usres')).toThrow(names);
  expect((await failureOf(compile({ imports: [misspelt] }))).message).toMatch(names);
});

it('lists the real names for a misspelt @InjectRedis, which upsets no other app', async () => {
  @Injectable()
  class Misspelt {
    constructor(@InjectRedis('usres') readonly redis: RedisSentinelClient) {}
  }
  @Injectable()
  class Tolerant {
    constructor(@Optional() @InjectRedis('extra') readonly redis?: RedisSentinelClient) {}
  }
  const root = () => RedisSentinelModule.forRoot(options());

  const error = await failureOf(compile({ imports: [root()], providers: [Misspelt] }));
  const other = await (await compile({ imports: [root()], providers: [Tolerant] })).init();

  expect(error.message).toMatch(/'usres'.*'default', 'users'/);
  expect(other.get(Tolerant).redis).toBeUndefined();
  await other.close();
});

it('refuses forRootAsync with no source of options, or an unknown key', () => {
  expect(() => RedisSentinelModule.forRootAsync({})).toThrow(/exactly one of/);
  expect(() =>
    RedisSentinelModule.forRootAsync({ useFactory: options, clientName: ['a'] } as any),
  ).toThrow(/did you mean clientNames/);
});

it('names what to do with a URL, a factory or a class in the wrong place', async () => {
  const withClass = RedisSentinelModule.forRootAsync({ useClass: class {} as never });
  const withFactory = RedisSentinelModule.forRoot({ a: 1, b: 1, useFactory: options } as never);

  expect(() => RedisSentinelModule.forRoot('redis://a' as never)).toThrow(/such as { url }/);
  await expect(compile({ imports: [withClass] })).rejects.toThrow(/useClass: it has no method/);
  await expect(compile({ imports: [withFactory] })).rejects.toThrow(
    /'a' is not an option\. 'b' is not an option; the options here .*; use forRootAsync/,
  );
});

it('gives a route handler fresh pipelines', async () => {
  @Controller()
  class Counter {
    @Get()
    async count(
      @WritePipeline('users') write: ChainableCommander,
      @ReadPipeline('users') read: ChainableCommander,
    ) {
      return [await write.incr('n').exec(), await read.get('n').exec()];
    }
  }
  const module = await compile({
    imports: [RedisSentinelModule.forRoot(options())],
    controllers: [Counter],
  });
  const app = module.createNestApplication();
  await app.listen(0, '127.0.0.1');
  const get = async () => (await fetch(await app.getUrl())).json();

  expect([await get(), await get()]).toEqual([
    [[[null, 1]], [[null, '1']]],
    [[[null, 2]], [[null, '2']]],
  ]);
  await app.close();
});
