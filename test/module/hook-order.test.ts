import { fork } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { Test } from '@nestjs/testing';
import { expect, it } from '@jest/globals';
import { getRedisToken, RedisSentinelClient, RedisSentinelModule } from 'nestjs-redis-sentinel';
import { failureOf, startApp } from '../support/app.js';
import { useServer } from '../support/server.js';

const server = useServer();

async function startWorker(commandTimeout: string) {
  const child = fork(new URL('fixtures/bullmq-app.js', import.meta.url), [commandTimeout], {
    env: { ...process.env, REDIS_URL: server.url },
    execArgv: [],
    stdio: ['ignore', 'inherit', 'pipe', 'ipc'],
    timeout: 45_000,
    killSignal: 'SIGKILL',
  });
  const [errors, exit] = [text(child.stderr!), once(child, 'exit')];
  await Promise.race([once(child, 'message'), exit]);
  return { child, errors, exit };
}

it('lets a BullMQ job that meets SIGTERM finish, once', async () => {
  const { child, errors, exit } = await startWorker('10s');

  child.kill('SIGTERM');

  expect([await errors, await exit]).toEqual(['', [null, 'SIGTERM']]);
  expect(await server.raw.get('mails')).toBe('1');
  expect(await server.raw.zcard('bull:mail:completed')).toBe(1);
});

it.each(['close', 'stall'] as const)(
  'lets a BullMQ worker end after a %s of Redis',
  async (how) => {
    const { child, exit } = await startWorker('500ms');
    await server.relay[how]();

    child.kill('SIGTERM');

    expect(await exit).toEqual([null, 'SIGTERM']);
  },
);

/** An app in which another module's shutdown waits for `hook`. */
function startWithHook(commandTimeout: string, hook: () => Promise<unknown>) {
  let run: Promise<unknown>;
  const useValue = { onApplicationShutdown: () => (run ??= hook()) };
  const providers = [{ provide: 'other', useValue }];
  return startApp({ url: server.url, commandTimeout } as never, { providers });
}

it('ends a dedicated connection that a shutdown would wait on for ever', async () => {
  const errors: any[] = [];
  const { app, service, log } = await startWithHook('300ms', async () => {
    errors.push(await failureOf(own.get('k')), await failureOf(own.get('k')));
  });
  const own = service.createConnection();
  await own.ping();
  await server.relay.close();

  await app.close();

  expect(errors).toMatchObject([{ message: 'Connection is closed.' }, { code: 'UNAVAILABLE' }]);
  expect(log.filter((line) => /ended so that the app can shut down/.test(line))).toHaveLength(1);
});

it('keeps dedicated connections that are idle, blocked or answered in a long shutdown', async () => {
  const answers: unknown[] = [];
  const { app, service } = await startWithHook('500ms', async () => {
    let isOver = false;
    const pop = blocked.blpop('none', 1.5).finally(() => (isOver = true));
    server.relay.hangUp();
    while (!isOver) await busy.ping();
    answers.push(await pop, await idle.ping());
  });
  const [idle, blocked, busy] = [1, 2, 3].map(() => service.createConnection());

  await app.close();

  expect(answers).toEqual([null, 'PONG']);
});

it.each(['close', 'stall'] as const)(
  'rejects what a dedicated connection still owes after a %s of Redis',
  async (how) => {
    const { app, service } = await server.start({ shutdownTimeout: 0 });
    const own = service.createConnection('default', { retryStrategy: () => 50 });
    await own.ping();
    const owed = [failureOf(own.blpop('none', 0))];
    const lost = new Promise((resolve) =>
      own.once(how === 'close' ? 'reconnecting' : 'connect', resolve),
    );
    void server.relay[how]();
    server.relay.hangUp();
    await lost;
    owed.push(failureOf(own.get('k')));

    await app.close();

    expect((await Promise.all(owed)).map(String)).toEqual(
      owed.map(() => 'Error: Connection is closed.'),
    );
    expect(own.status).toBe('end');
  },
);

it('ends a dedicated connection that never had Redis without an event', async () => {
  await server.relay.close();
  const { app, service } = await server.start({ startup: 'lazy' });
  const own = service.createConnection();
  const events: string[] = [];
  const owed = failureOf(own.on('end', () => events.push('end')).get('k'));
  await new Promise((resolve) => own.once('reconnecting', resolve));

  await app.close();

  expect([(await owed).message, own.status]).toEqual(['Connection is closed.', 'end']);
  await new Promise(setImmediate);
  expect(events).toEqual([]);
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
