import { expect, it, jest } from '@jest/globals';
import fc from 'fast-check';
import type { Redis } from 'ioredis';
import type { Call } from '../../lib/client/calls/call.js';
import { DataChange } from '../../lib/client/durability/data-change.js';
import { coreOf } from '../../lib/client/redis-sentinel-client.js';
import { failureOf } from '../support/app.js';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';

const server = useServer();
const outcome = (call: Promise<unknown>) =>
  call.catch((error) => [error.name, error.message, error.previousErrors?.map(String)]);

it('settles a write whose reply was lost with its true reply', async () => {
  const { client } = await server.start({ exactlyOnce: true });
  server.relay.dropNextReply();

  const replies = await Promise.all([
    client.set('n', 0),
    client.incr('n'),
    client.set('lock', 1, 'NX'),
    client.lpop('none'),
  ]);

  expect(replies).toEqual(['OK', 1, 'OK', null]);
  expect(await client.get('n')).toBe('1');
});

it('does the same for pipelines with reads in them, and for transactions', async () => {
  const { client } = await server.start({ exactlyOnce: true });
  const expected = (from: number) => [
    [null, from + 1],
    [null, `${from + 1}`],
    [null, from + 2],
  ];

  server.relay.dropNextReply();
  expect(await client.pipeline().incr('n').get('n').incr('n').exec()).toEqual(expected(0));
  server.relay.dropNextReply();
  expect(await client.multi().incr('n').get('n').incr('n').exec()).toEqual(expected(2));
});

it('keeps the ordinary rule for PUBLISH and for very long commands', async () => {
  const { client } = await server.start({ exactlyOnce: true });

  server.relay.dropNextReply();
  const published = await failureOf(client.publish('news', 'once'));

  expect(published.code).toBe('OUTCOME_UNKNOWN');
  expect(await client.rpush('list', ...Array(20_000).fill(1))).toBe(20_000);
  expect(await client.rpush('list', ...Array(6_999).fill(1))).toBe(26_999);
});

it('keeps few records, lets them expire, and leaves them out of scans', async () => {
  const { client } = await server.start({ exactlyOnce: true, keyPrefix: 'app:' });
  for (let i = 0; i < 100; i++) await client.incr('n');

  const records = (await server.raw.keys('app:*')).filter((key) => key !== 'app:n');

  expect(records).toHaveLength(1);
  expect(await server.raw.pttl(records[0])).toBeGreaterThan(15_000);
  expect([await client.keys('*'), (await client.scan(0))[1]]).toEqual([['n'], ['n']]);
  expect(await client.deleteByPattern('*')).toBe(1);
});

it('leaves its records out of DBSIZE and RANDOMKEY', async () => {
  const { client } = await server.start({ exactlyOnce: true });
  await Promise.all(Array.from({ length: 500 }, () => client.eval('return 1', 0)));
  expect([await client.dbsize(), await client.randomkey()]).toEqual([0, null]);

  await client.set('own', 1);

  expect(await server.raw.dbsize()).toBe(501);
  expect(await client.multi().dbsize().randomkey().exec()).toEqual([
    [null, 1],
    [null, 'own'],
  ]);
});

it("leaves another client's records out of DBSIZE", async () => {
  const { client, service } = await server.start({ exactlyOnce: true, clients: { other: {} } });
  await server.raw.mset(Array.from({ length: 3_000 }, (_, n) => [`k${n}`, n]).flat());
  await Promise.all(Array.from({ length: 50 }, () => service.client('other').eval('return 1', 0)));
  await client.set('own', 1);

  expect([await server.raw.dbsize(), await client.dbsize()]).toEqual([3_052, 3_001]);
});

it('judges what a batch changed by each of its replies', async () => {
  const { client } = await server.start({ exactlyOnce: true });
  const acknowledged = jest.spyOn(coreOf(client).context.ledger, 'acknowledge');

  await Promise.all([client.del('none'), client.lpop('none')]);
  await Promise.all([client.del('none'), client.incr('n')]);

  const changes = acknowledged.mock.calls.map(([call]) => (call as Call).dataChange);
  expect(changes).toEqual([DataChange.None, DataChange.Certain]);
});

it('goes on after the scripts were flushed', async () => {
  const { client } = await server.start({ exactlyOnce: true });
  await client.incr('n');
  await server.raw.script('FLUSH');

  expect(await Promise.all([client.incr('n'), client.get('n')])).toEqual([2, '2']);
});

it('runs a write once though the next master has a clock that is 45 s ahead', async () => {
  const { client } = await server.start({ exactlyOnce: true, commandTimeout: '10s' });
  server.relay.dropNextReply('-once:');
  client.once('close', () => server.relay.stall());
  const counted = client.incr('n');

  // All that such a clock does to a record is to bring its expiry nearer.
  const record = await waitFor(async () => (await server.raw.keys('*-once:*'))[0]);
  await server.raw.pexpire(record, (await server.raw.pttl(record)) - 45_000);
  server.relay.resume();

  expect([await counted, await client.get('n')]).toEqual([1, '1']);
});

it('respects maxmemory, and can still delete when Redis is full', async () => {
  const { client } = await server.start({ exactlyOnce: true });
  await client.mset({ a: 1, b: 1 });
  await server.raw.config('SET', 'maxmemory', 1);

  const errors = [
    await failureOf(client.incr('a')),
    await failureOf(client.multi().incr('a').del('b').exec()),
  ];
  const deleted = await client.del('a', 'b');
  await server.raw.config('SET', 'maxmemory', 0);

  expect(errors.map(({ message }) => message.split(' ')[0])).toEqual(['OOM', 'EXECABORT']);
  expect(deleted).toBe(2);
});

it('replies as an ordinary client does, to random commands, lost or not', async () => {
  const { client: once, service } = await server.start({
    exactlyOnce: true,
    clients: { plain: { db: 1, exactlyOnce: false } },
  });
  const plain = service.client('plain');
  const key = fc.constantFrom('a', 'b');
  const value = fc.constantFrom<unknown>(
    '1',
    '',
    'é',
    '-2.5',
    '9223372036854775807',
    Buffer.from([255, 0]),
  );
  const command = fc.oneof(
    fc.tuple(
      fc.constantFrom(
        'incr',
        'lpop',
        'getdelBuffer',
        'zpopmin',
        'del',
        'get',
        'hgetall',
        'persist',
        'set',
      ),
      key,
    ),
    fc.tuple(
      fc.constantFrom('set', 'append', 'rpush', 'sadd', 'getset', 'incrby', 'incrbyfloat', 'setnx'),
      key,
      value,
    ),
    fc.tuple(fc.constantFrom('hset', 'zincrby', 'hincrbyfloat', 'lset'), key, value, value),
    fc.tuple(fc.constantFrom('rename', 'rpoplpush', 'copy'), key, key),
    fc.tuple(fc.constant('lpop'), key, fc.constant(2)),
    fc.tuple(fc.constant('hexpire'), key),
  );
  const batch = fc.record({
    kind: fc.constantFrom('pipeline' as const, 'multi' as const),
    commands: fc.array(command, { minLength: 1, maxLength: 6 }),
  });
  const run = async (client: Redis, { kind, commands }: any) => {
    const results: any = await outcome((client as any)[kind](commands).exec());
    return JSON.stringify(results, (_, item) =>
      // Integers past 2^53 are rounded by every client, but not all in the same way.
      item instanceof Error ? item.message : typeof item === 'number' ? item.toPrecision(13) : item,
    );
  };

  const batches = fc.sample(batch, { seed: 7, numRuns: 600 });
  for (const [index, one] of batches.entries()) {
    if (index % 8 === 0) await server.raw.flushall();
    if (index % 100 === 0) server.relay.dropNextReply('-once:');
    expect([one, await run(once, one)]).toEqual([one, await run(plain, one)]);
  }
  expect(service.stats().retries).toBeGreaterThan(0);
});

it('gives a read its first reply when a later write of that tick changed the key', async () => {
  const { client } = await server.start({ exactlyOnce: true });
  await client.rpush('list', 'a');
  server.relay.dropNextReply();

  expect(await Promise.all([client.lrange('list', 0, -1), client.del('list')])).toEqual([['a'], 1]);
});
