import { fork } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { Test } from '@nestjs/testing';
import { afterAll, afterEach, beforeAll, expect, it } from '@jest/globals';
import { RedisSentinelModule, RedisSentinelService } from 'nestjs-redis-sentinel';
import { type SentinelDeployment, startSentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { closeApps, failureOf, startApp } from '../support/app.js';
import { waitFor } from '../support/wait-for.js';

let redis: SentinelDeployment;
beforeAll(
  async () => void (redis = await startSentinelDeployment({ replicas: 1, downAfter: '30s' })),
);
afterEach(closeApps);
afterAll(() => redis.stop());

/** Runs the app, lets `disturb` at the deployment, and resolves once the process has ended by itself. */
async function closeInChild(disturb: () => Promise<unknown>) {
  const child = fork(new URL('fixtures/closing-app.js', import.meta.url), {
    env: { ...process.env, ...redis.env() },
    execArgv: [],
    stdio: ['ignore', 'pipe', 'inherit', 'ipc'],
    timeout: 30_000,
  });
  const [output, exit] = [text(child.stdout!), once(child, 'exit')];
  await once(child, 'message');
  const master = redis.connect(redis.nodes[0]);
  await waitFor(async () => (await master.info('clients')).includes('blocked_clients:2'));
  await disturb();
  child.send('close');
  expect(await exit).toEqual([0, null]);
  return JSON.parse(await output);
}

it('lets the last writes land, ends pending pops, and lets the process exit', async () => {
  const told = await closeInChild(async () => {});

  expect(told).toEqual({
    slow: 1,
    pop: 'UNAVAILABLE',
    ownPop: 'Connection is closed.',
    after: 'UNAVAILABLE',
  });
  expect(await redis.connect(redis.nodes[0]).mget('farewell', 'slow')).toEqual(['written', '1']);
});

it('opens nothing without init(), and closes what a call opened', async () => {
  const compile = () =>
    Test.createTestingModule({ imports: [RedisSentinelModule.forRoot(redis.options())] }).compile();
  const sentinel = redis.connect(redis.sentinels[0]);
  const isConnected = async () =>
    String(await sentinel.client('LIST')).includes('nestjs-redis-sentinel:');
  const app = await compile();
  expect(await isConnected()).toBe(false);

  const early = app.get(RedisSentinelService).client().incr('early');
  await app.close();

  expect(await early).toBe(1);
  await waitFor(async () => !(await isConnected()));
});

it('lets withConnection finish, but opens nothing after the end', async () => {
  const { app, client, service } = await startApp(redis.options());
  const work = client.withConnection(async (connection) => {
    await connection.watch('k');
    await waitFor(() =>
      client.ping().then(
        () => false,
        () => true,
      ),
    );
    return connection.multi().set('k', 1).exec();
  });

  await app.close();

  expect(await work).toEqual([[null, 'OK']]);
  expect(client.status).toBe('end');
  const late = [
    client.subscribe('a'),
    client.blpop('a', 1),
    service.db(7).get('k'),
    client
      .readPipeline()
      .get('k')
      .exec()
      .then(([[error]]: any) => Promise.reject(error)),
  ];
  for (const error of await Promise.all(late.map(failureOf)))
    expect(error.code).toBe('UNAVAILABLE');
  expect((await failureOf(service.createConnection().ping())).message).toMatch(/closed/);
});

it('lets the process exit when every server is frozen', async () => {
  const told = await closeInChild(() =>
    Promise.all([...redis.nodes, ...redis.sentinels].map((node) => redis.freeze(node))),
  );

  expect(told).toMatchObject({ pop: 'OUTCOME_UNKNOWN', after: 'UNAVAILABLE' });
});
