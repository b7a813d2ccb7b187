import { execFile, execFileSync } from 'node:child_process';
import { promisify } from 'node:util';
import { afterAll, afterEach, beforeAll, beforeEach, expect, it } from '@jest/globals';
import { type SentinelDeployment, startSentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { closeApps, failureOf, startApp } from '../support/app.js';
import { stall } from '../support/stall.js';
import { waitFor } from '../support/wait-for.js';

let redis: SentinelDeployment;
beforeAll(async () => void (redis = await startSentinelDeployment()));
beforeEach(async () => {
  await redis.waitUntilReady();
  await redis.connect(await redis.master()).flushall();
});
afterEach(closeApps);
afterAll(() => redis.stop());

/** Blocks the event loop from the request of a failover until a replica is told to take over. */
function stallThroughPromotion() {
  const { host, port } = redis.sentinels[0];
  const program = `
    const [listener, asker] = [1, 2].map(() => new (require('ioredis'))(${port}, '${host}'));
    listener.on('message', () => process.exit());
    listener
      .subscribe('+failover-state-wait-promotion')
      .then(() => asker.call('SENTINEL', 'FAILOVER', 'mymaster'));`;
  execFileSync(process.execPath, ['--eval', program], { timeout: 30_000 });
}

it('writes nothing to the old master after it has slept through the promotion', async () => {
  const { client, service } = await startApp(redis.options());
  const [connection, leaving] = [service.createConnection(), service.createConnection()];
  const old = await redis.master();
  await Promise.all([connection.ping(), leaving.ping()]);
  await client.ping();

  // Straight after a reply, so that no read of the sockets comes before the writes by chance.
  stallThroughPromotion();
  const writes = [client.incr('a'), connection.incr('b'), connection.multi().incr('c').exec()];
  const abandoned = failureOf(leaving.incr('d'));
  leaving.disconnect();

  expect(await Promise.all(writes)).toEqual([1, 1, [[null, 1]]]);
  expect((await abandoned).message).toBe('Connection is closed.');
  expect(await redis.connect(old).dbsize()).toBe(0);
  expect(await client.mget('a', 'b', 'c', 'd')).toEqual(['1', '1', '1', null]);
});

it('keeps a read of another key behind a write that waits after a stall', async () => {
  const { client } = await startApp(redis.options());
  const monitor = await redis.connect(await redis.master()).monitor();
  const seen: string[] = [];
  monitor.on('monitor', (_time, [, key]) => /^(x|y)$/.test(key) && seen.push(key));
  await client.ping();

  stall(150);
  await Promise.all([client.set('x', 1), client.get('y')]);

  await waitFor(() => seen.length === 2).finally(() => monitor.disconnect());
  expect(seen).toEqual(['x', 'y']);
});

it('takes arguments at the call, and sends them before disconnect(), as ioredis does', async () => {
  const { client, service } = await startApp(redis.options());
  const connection = service.createConnection();
  const reused = Buffer.alloc(1);
  await connection.ping();

  stall(150);
  const pushes = [...'abc'].map((letter) => connection.rpush('list', reused.fill(letter)));
  connection.disconnect();

  expect(await Promise.all(pushes)).toEqual([1, 2, 3]);
  expect(await client.lrange('list', 0, -1)).toEqual(['a', 'b', 'c']);
  await waitFor(() => connection.status === 'end');
});

it('sends what a connection was given between a stall and process.exit()', async () => {
  const program = `
    import { NestFactory } from '@nestjs/core';
    import { RedisSentinelModule, RedisSentinelService } from 'nestjs-redis-sentinel';
    const imports = [RedisSentinelModule.forRoot(${JSON.stringify(redis.options())})];
    const app = await NestFactory.createApplicationContext({ module: class {}, imports });
    const connection = app.get(RedisSentinelService).createConnection();
    await connection.ping();
    (${String(stall)})(150);
    connection.set('last', 'word');
    process.exit();`;
  await promisify(execFile)(process.execPath, ['--input-type=module', '--eval', program]);

  const master = redis.connect(await redis.master());
  expect(await waitFor(() => master.get('last'))).toBe('word');
});
