import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { afterAll, afterEach, beforeAll, expect, it, jest } from '@jest/globals';
import {
  getRedisRepositoryToken,
  Id,
  RedisCache,
  RedisEntity,
  RedisLocks,
  RedisSentinelModule,
} from 'nestjs-redis-sentinel';
import { type SentinelDeployment, startSentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { closeApps, startApp } from '../support/app.js';

@RedisEntity({ prefix: 'note' })
class Note {
  @Id() id!: string;
}

let redis: SentinelDeployment;
beforeAll(async () => void (redis = await startSentinelDeployment({ replicas: 1, sentinels: 1 })));
afterEach(async () => {
  jest.useRealTimers();
  await closeApps();
});
afterAll(() => redis.stop());

it.each([{}, { exactlyOnce: true, waitForReplicas: 'auto', readFrom: 'replicaPreferred' }])(
  'starts, answers and closes under fake timers, with %j',
  async (options) => {
    jest.useFakeTimers();
    const { app, client } = await startApp(
      { ...redis.options(), ...options },
      { imports: [RedisSentinelModule.forFeature([Note])] },
    );
    const notes = app.get(getRedisRepositoryToken(Note));

    await client.set('n', 1);
    expect(await client.incr('n')).toBe(2);
    expect(await client.multi().incr('n').exec()).toEqual([[null, 3]]);
    expect(await client.withConnection((one) => one.get('n'))).toBe('3');
    expect(await client.blpop('none', 0.01)).toBeNull();
    expect(await client.subscribe('news')).toBe(1);
    expect(await app.get(RedisCache).getOrSet('k', async () => 7)).toBe(7);
    expect(await app.get(RedisLocks).withLock('l', async () => 7)).toBe(7);
    await Promise.all([notes.save({ id: 'a' }), notes.save({ id: 'b' })]);
    expect(await notes.count()).toBe(2);
    await app.close();
  },
);

it('starts, fails over and stops a deployment of the kit under fake timers', async () => {
  jest.useFakeTimers();
  const own = await startSentinelDeployment({ replicas: 1, sentinels: 1 });
  try {
    const { client } = await startApp(own.options());
    const before = await own.master();

    await own.failover();
    await own.freeze(before);

    expect((await own.master()).port).not.toBe(before.port);
    expect(await client.incr('n')).toBe(1);
  } finally {
    await closeApps();
    await own.stop();
  }
});

it('takes no notice of fake time, and goes on when real timers are back', async () => {
  const { client, events } = await startApp(redis.options());
  jest.useFakeTimers();

  const underWay = client.ping();
  jest.advanceTimersByTime(3_600_000);
  expect(await underWay).toBe('PONG');
  const queued = client.ping();
  jest.useRealTimers();

  expect([await queued, await client.ping()]).toEqual(['PONG', 'PONG']);
  expect(events).toEqual([]);
});

it('answers under fake timers that were there before the package was imported', async () => {
  const program = fileURLToPath(new URL('fixtures/fake-timers-app.js', import.meta.url));
  const env = { ...process.env, ...redis.env() };
  const { stdout } = await promisify(execFile)(process.execPath, [program], {
    env,
    timeout: 25_000,
  });

  expect(stdout).toBe('PONG\n');
});
