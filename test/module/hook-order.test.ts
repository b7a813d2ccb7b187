import { fork } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { Test } from '@nestjs/testing';
import { expect, it } from '@jest/globals';
import { getRedisToken, RedisSentinelClient, RedisSentinelModule } from 'nestjs-redis-sentinel';
import { useServer } from '../support/server.js';

const server = useServer();

it('lets a BullMQ job that meets SIGTERM finish, once', async () => {
  const child = fork(new URL('fixtures/bullmq-app.js', import.meta.url), {
    env: { ...process.env, REDIS_URL: server.url },
    execArgv: [],
    stdio: ['ignore', 'inherit', 'pipe', 'ipc'],
    timeout: 45_000,
    killSignal: 'SIGKILL',
  });
  const [errors, exit] = [text(child.stderr!), once(child, 'exit')];
  await Promise.race([once(child, 'message'), exit]);

  child.kill('SIGTERM');

  expect([await errors, await exit]).toEqual(['', [null, 'SIGTERM']]);
  expect(await server.raw.get('mails')).toBe('1');
  expect(await server.raw.zcard('bull:mail:completed')).toBe(1);
});

it.each([true, false])(
  'closes after modules on either side, with isGlobal: %s',
  async (isGlobal) => {
    const root = RedisSentinelModule.forRoot({ url: server.url, isGlobal });
    const farewell = (key: string, global: boolean) => ({
      module: class {},
      global,
      providers: [{ provide: key, useValue: { onApplicationShutdown: () => client.set(key, 1) } }],
    });
    const nested = {
      module: class {},
      imports: [{ module: class {}, imports: [farewell('deep', false)] }],
    };
    const app = await Test.createTestingModule({
      imports: [farewell('before', true), nested, root, farewell('after', true)],
    }).compile();
    const client = app.get<RedisSentinelClient>(getRedisToken());
    await app.init();

    await app.close();

    expect((await server.raw.keys('*')).sort()).toEqual(['after', 'before', 'deep']);
    expect(client.status).toBe('end');
  },
);

it('connects in its place among the global modules, after one that it may need', async () => {
  const seen: string[] = [];
  const witness = () => ({
    module: class {},
    global: true,
    providers: [
      {
        provide: 'witness',
        inject: [getRedisToken()],
        useFactory: (client: RedisSentinelClient) => ({
          onModuleInit: () => seen.push(client.status),
        }),
      },
    ],
  });
  const app = await Test.createTestingModule({
    imports: [witness(), RedisSentinelModule.forRoot({ url: server.url }), witness()],
  }).compile();

  await (await app.init()).close();

  expect(seen.map((status) => status === 'ready')).toEqual([false, true]);
});
