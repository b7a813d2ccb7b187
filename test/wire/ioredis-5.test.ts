import { once } from 'node:events';
import { inspect } from 'node:util';
import { afterAll, afterEach, beforeAll, expect, it, jest } from '@jest/globals';
import * as ioredis5 from 'ioredis5';
import { waitFor } from '../support/wait-for.js';

jest.unstable_mockModule('ioredis', () => ({ ...ioredis5 }));
const { startSentinelDeployment } = await import('nestjs-redis-sentinel/testing');
const { closeApps, failureOf, startApp } = await import('../support/app.js');

let redis: Awaited<ReturnType<typeof startSentinelDeployment>>;
beforeAll(async () => void (redis = await startSentinelDeployment({ replicas: 1, sentinels: 1 })));
afterEach(closeApps);
afterAll(() => redis.stop());

it('is a Redis of that version, with its pipelines, scripts and errors', async () => {
  const { client } = await startApp(redis.options());
  client.defineCommand('twice', { numberOfKeys: 0, lua: 'return ARGV[1] * 2' });

  expect(client).toBeInstanceOf(ioredis5.Redis);
  expect(await client.multi().hset('h', { a: 1 }).hgetall('h').exec()).toEqual([
    [null, 1],
    [null, { a: '1' }],
  ]);
  expect(await (client.pipeline() as any).twice(4).hgetBuffer('h', 'a').exec()).toEqual([
    [null, 8],
    [null, Buffer.from('1')],
  ]);
  const error = await failureOf(client.incr('h'));
  expect(error).toBeInstanceOf(ioredis5.ReplyError);
  expect(error.command).toEqual({ name: 'incr', args: ['h'] });
});

it('keeps the arguments of a command that can hold a password out of its error', async () => {
  const { client } = await startApp(redis.options());

  const error = await failureOf(client.config('SET', 'requirepas', 'hunter2'));

  expect(JSON.stringify(error.command)).not.toContain('hunter2');
});

it('keeps a refused password out of the errors of a connection for another library', async () => {
  const { service } = await startApp(redis.options());
  const own = service.createConnection('default', { username: 'nobody', password: 'hunter2' });

  const [[event], failure] = await Promise.all([once(own, 'error'), failureOf(own.get('k'))]);

  expect(event.message).toMatch(/^WRONGPASS/);
  expect(inspect([event, failure], { depth: 10 })).not.toContain('hunter2');
});

it('cuts the arguments that a server quotes back from a command that can hold a password', async () => {
  const { client, service } = await startApp(redis.options());

  for (const connection of [client, service.createConnection()]) {
    const error = await failureOf(connection.call('SENTINEL', 'SET', 'm', 'auth-pass', 'hunter2'));
    expect(error.message).toBe("ERR unknown command 'SENTINEL'");
    expect(inspect(error, { depth: 10 })).not.toContain('hunter2');
  }
});

it('prefixes, once, the keys that its older table does not know', async () => {
  const { client } = await startApp({ ...redis.options(), db: 1, keyPrefix: 'p:' });

  await client.xgroup('CREATE', 'a', 'group', '$', 'MKSTREAM');
  await client.multi().xgroup('CREATE', Buffer.from('b'), 'group', '$', 'MKSTREAM').exec();
  await client.duplicate().call('XGROUP', 'CREATE', 'c', 'group', '$', 'MKSTREAM');
  await client.call('SET', 'd', 1);
  const unknown = await failureOf(client.call('sttl', 'e', 'extra'));

  const raw = redis.connect(redis.nodes[0]);
  await raw.select(1);
  expect((await raw.keys('*')).sort()).toEqual(['p:a', 'p:b', 'p:c', 'p:d']);
  expect(unknown.command.args[0]).toBe('p:e');
});

it('follows a failover, on a connection for another library too', async () => {
  const { client, service } = await startApp(redis.options());
  const [own, listener] = [service.createConnection(), service.createConnection()];
  const heard: string[] = [];
  await listener.on('message', (_, message) => heard.push(message)).subscribe('news');
  await client.set('n', 1);
  await client.wait(1, 10_000);

  await redis.killMaster();

  expect([await client.get('n'), await own.incr('n')]).toEqual(['1', 2]);
  await waitFor(async () => (await client.publish('news', 'back')) > 0 && heard.includes('back'));
});
