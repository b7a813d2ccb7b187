import { Controller, Get, Injectable } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { expect, it } from '@jest/globals';
import {
  Cached,
  getRedisToken,
  Id,
  InjectRedis,
  ReadPipeline,
  RedisEntity,
  RedisSentinelClient,
  RedisSentinelModule,
  type RedisSentinelOptions,
  RedisSentinelService,
} from 'nestjs-redis-sentinel';
import { recordLog } from '../support/app.js';
import { useServer } from '../support/server.js';

const server = useServer();

@RedisEntity({ prefix: 'note' })
class Note {
  @Id() id!: string;
}

@Injectable()
class Notes {
  constructor(@InjectRedis() readonly redis: RedisSentinelClient) {}

  @Cached({ memory: true })
  async count() {
    return 7;
  }
}

const builder = (options: RedisSentinelOptions = {}) =>
  Test.createTestingModule({
    imports: [
      RedisSentinelModule.forRootAsync({ useFactory: () => ({ url: server.url, ...options }) }),
      RedisSentinelModule.forFeature([Note]),
    ],
    providers: [Notes],
  }).setLogger(recordLog());

/** How many connections the server takes from the start of an app to its end. */
async function dialsOf(from: ReturnType<typeof builder>, use?: (notes: Notes) => Promise<void>) {
  const app = await (await from.compile()).init();
  await use?.(app.get(Notes));
  await app.close();
  return Number(/total_connections_received:(\d+)/.exec(await server.raw.info('stats'))![1]);
}

it.each([
  ["the client's token", getRedisToken()],
  ["the client's class", RedisSentinelClient],
  ['the service', RedisSentinelService],
])('dials nothing when a test overrides %s', async (_, token) => {
  expect(await dialsOf(builder().overrideProvider(token).useValue({}))).toBe(0);
  const factory = () => ({});
  expect(await dialsOf(builder().overrideProvider(token).useFactory({ factory }))).toBe(0);
  expect(
    await dialsOf(
      builder()
        .overrideProvider(token)
        .useClass(class {}),
    ),
  ).toBe(0);
});

it('still starts the clients that are not overridden', async () => {
  InjectRedis('dead');
  const app = await builder({ clients: { dead: { db: 99 } } })
    .overrideProvider(getRedisToken('dead'))
    .useValue({})
    .compile();
  await app.init();

  expect(app.get(Notes).redis.status).toBe('ready');
  await app.close();
});

it('runs cached methods and dials nothing with a lazy start and no cache', async () => {
  const app = builder({ startup: 'lazy', cache: { enabled: false } });

  expect(await dialsOf(app, async (notes) => expect(await notes.count()).toBe(7))).toBe(0);
});

it('dials at the first call of a lazy client', async () => {
  const use = async ({ redis }: Notes) => expect(await redis.incr('n')).toBe(1);

  expect(await dialsOf(builder({ startup: 'lazy' }), use)).toBeGreaterThan(0);
});

it('needs no address for an overridden client, and then runs cached methods', async () => {
  const app = builder({ url: undefined }).overrideProvider(getRedisToken()).useValue({});

  expect(await dialsOf(app, async (notes) => expect(await notes.count()).toBe(7))).toBe(0);
  await expect(builder({ url: undefined }).compile()).rejects.toThrow(/sentinels: it is missing/);
});

@Controller()
class Totals {
  @Get()
  totals(@ReadPipeline() batch: unknown) {
    return batch;
  }
}

it('makes a controller with a pipeline parameter in a module without ours', async () => {
  const module = await Test.createTestingModule({ controllers: [Totals] }).compile();

  expect(module.get(Totals).totals('batch')).toBe('batch');
});

it("gives a route the pipeline of a client's stub", async () => {
  const imports = [RedisSentinelModule.forRoot({ url: server.url })];
  const module = await Test.createTestingModule({ imports, controllers: [Totals] })
    .overrideProvider(getRedisToken())
    .useValue({ readPipeline: () => 'stub' })
    .compile();
  const app = module.createNestApplication();
  await app.listen(0, '127.0.0.1');
  const answer = await (await fetch(await app.getUrl())).text();
  await app.close();

  expect(answer).toBe('stub');
});
