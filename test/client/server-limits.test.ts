import { afterEach, expect, it } from '@jest/globals';
import { startSentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { lastValueFrom } from 'rxjs';
import { failureOf, startApp } from '../support/app.js';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';

const server = useServer();
const LARGE = 'x'.repeat(8_000_000);
const direct = () => ({ url: `redis://127.0.0.1:${server.deployment.nodes[0].port}` });
const count = (length: number, from = 1) => Array.from({ length }, (_, index) => from + index);
const refusals = async () =>
  Number(/NOREPLICAS:count=(\d+)/.exec(await server.raw.info('errorstats'))?.[1] ?? 0);

afterEach(async () => {
  await server.raw.config('SET', 'client-query-buffer-limit', '1gb');
  await server.raw.config('SET', 'proto-max-bulk-len', '512mb');
  await server.raw.config('SET', 'client-output-buffer-limit', 'normal 0 0 0');
  await server.raw.config('SET', 'min-replicas-to-write', 0);
  await server.raw.replicaof('NO', 'ONE');
});

it.each([
  ['client-query-buffer-limit', false],
  ['client-query-buffer-limit', true],
  ['proto-max-bulk-len', false],
  ['proto-max-bulk-len', true],
])('fails a request past %s alone (exactlyOnce: %s)', async (limit, exactlyOnce) => {
  await server.raw.config('SET', limit, '1mb');
  const { client } = await server.start({ ...direct(), exactlyOnce, commandTimeout: '1m' });

  const before = count(15).map(() => client.incr('n'));
  const large = failureOf(client.set('large', LARGE));
  const after = count(15).map(() => client.incr('n'));

  expect((await large).message).toContain(limit);
  expect(await Promise.all([...before, ...after])).toEqual(count(30));
});

it('fails a reply past client-output-buffer-limit, and lets the others go on', async () => {
  // Newer servers send one large string without a copy, and then do not hold it against the limit.
  await server.raw.rpush('large', ...Array<string>(8_000).fill('x'.repeat(1_000)));
  await server.raw.config('SET', 'client-output-buffer-limit', 'normal 1mb 0 0');
  const { client } = await server.start({ ...direct(), commandTimeout: '1m' });

  const large = failureOf(client.lrange('large', 0, -1));
  const others = count(10).map((n) => client.set(`k${n}`, n));
  await waitFor(() => client.status !== 'ready' || large);
  const later = count(10).map(() => client.incr('n'));

  expect(await large).toMatchObject({
    code: 'UNAVAILABLE',
    message: expect.stringContaining('client-output-buffer-limit'),
  });
  expect(await Promise.all([...others, ...later])).toEqual([...Array(10).fill('OK'), ...count(10)]);
});

it('fails only the large reply among writes that share a record', async () => {
  await server.raw.set('large', LARGE);
  await server.raw.config('SET', 'client-output-buffer-limit', 'normal 1mb 0 0');
  const { client } = await server.start({ ...direct(), exactlyOnce: true, commandTimeout: '1m' });

  const before = count(15).map(() => client.incr('n'));
  const large = failureOf(client.getdel('large'));
  const after = count(15).map(() => client.incr('n'));

  expect(await Promise.all([...before, ...after])).toEqual(count(30));
  expect(await large).toMatchObject({
    code: 'OUTCOME_UNKNOWN',
    message: expect.stringMatching(/^GETDEL.*client-output-buffer-limit/),
  });
});

it('probes a long refusal with one call, and then sends the rest in order', async () => {
  const { client } = await server.start({ retry: { backoff: '5ms' }, commandTimeout: '1m' });
  await server.raw.config('SET', 'min-replicas-to-write', 1);
  const first = client.incr('n');
  await waitFor(async () => (await refusals()) > 0);

  const rest = count(5_000).map(() => client.incr('n'));
  const before = await refusals();
  const seen = await waitFor(async () => (await refusals()) > before + 20 && refusals());
  expect(await client.get('other')).toBeNull();
  await server.raw.config('SET', 'min-replicas-to-write', 0);

  expect(seen).toBeLessThan(5_000);
  expect(await Promise.all([first, ...rest])).toEqual(count(5_001));
});

it('says that the node of a url is a replica, also to a client that asked for redirects', async () => {
  const { client } = await server.start({ commandTimeout: 1_000 });
  await client.call('CLIENT', 'CAPA', 'redirect').catch(() => 'only Valkey knows it');
  await server.raw.replicaof('127.0.0.1', server.deployment.nodes[0].port);

  const error = await failureOf(client.set('k', 1));

  expect(error).toMatchObject({
    code: 'UNAVAILABLE',
    message: expect.stringContaining('is a replica'),
  });
});

it('names the true cause when HELLO is renamed', async () => {
  const redis = await startSentinelDeployment({
    sentinels: 0,
    config: { 'rename-command': 'HELLO ""' },
  });
  const error = await failureOf(startApp(redis.options())).finally(() => redis.stop());

  expect(error.message).toContain('rename-command');
});

it('names the client whose database does not exist', async () => {
  const error = await failureOf(server.start({ clients: { sessions: { db: 99 } } }));

  expect(error.message).toMatch(/client 'sessions'.*check db/);
});

it('refuses keyspace notifications under channelPrefix, and hides its records from them without', async () => {
  const { client, service } = await server.start({
    exactlyOnce: true,
    clients: { prefixed: { channelPrefix: 'app:' } },
  });
  const prefixed = service.client('prefixed');
  const attempts = [
    prefixed.subscribe('__keyevent@0__:expired'),
    prefixed.psubscribe('__key*__:*'),
    prefixed.duplicate().subscribe('__keyspace@0__:k'),
    lastValueFrom(prefixed.messages('__keyevent@0__:del')),
  ];
  for (const error of await Promise.all(attempts.map(failureOf)))
    expect(error.code).toBe('COMMAND_REFUSED');

  const keys: string[] = [];
  await server.raw.config('SET', 'notify-keyspace-events', 'E$');
  await client.on('message', (_, key) => keys.push(key)).subscribe('__keyevent@0__:set');
  await client.set('a', 1);
  await client.set('b', 1);
  await waitFor(() => keys.includes('b'));
  expect(keys).toEqual(['a', 'b']);
});

it('counts overlapping subscribe calls as ioredis does', async () => {
  const { client } = await server.start();

  expect(await Promise.all([client.subscribe('a', 'b'), client.subscribe('c')])).toEqual([2, 3]);
  expect(await Promise.all([client.unsubscribe('a'), client.unsubscribe('b')])).toEqual([2, 1]);
});
