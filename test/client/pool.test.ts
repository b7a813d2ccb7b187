import { expect, it } from '@jest/globals';
import { failureOf } from '../support/app.js';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';

const server = useServer();
const untilBlocked = (count: number) =>
  waitFor(async () => (await server.raw.info('clients')).includes(`blocked_clients:${count}`));

it('adds the wait of a blocking command to its deadline', async () => {
  const { client } = await server.start({ commandTimeout: 300 });

  const waits = [client.blpop('none', 0.6), client.xread('BLOCK', 600, 'STREAMS', 'none', '$')];

  expect(await Promise.all(waits)).toEqual([null, null]);
});

it('opens no more than poolSize connections, and serves the others in turn', async () => {
  const { client, service } = await server.start({ poolSize: 2 });
  const pops = Array.from({ length: 5 }, () => client.blpop('jobs', 0));
  await untilBlocked(2);
  expect(service.stats().queueDepth).toBe(3);

  await client.rpush('jobs', 1, 2, 3, 4, 5);

  expect((await Promise.all(pops)).map((pop) => pop![1]).sort()).toEqual(['1', '2', '3', '4', '5']);
  expect(await server.connections()).toHaveLength(3);
});

it('names poolSize when no connection comes free', async () => {
  const { client } = await server.start({ poolSize: 1, commandTimeout: 200 });

  const errors = await client.withConnection(() =>
    Promise.all([failureOf(client.blpop('jobs', 0)), failureOf(client.withConnection(() => 1))]),
  );

  for (const error of errors)
    expect(error).toMatchObject({
      code: 'UNAVAILABLE',
      message: expect.stringContaining('poolSize'),
    });
});

it('moves a pipeline with a blocking command off the shared connection', async () => {
  const { client } = await server.start();
  const results = client.pipeline().set('k', 1).blpop('jobs', 0).get('k').exec();
  await untilBlocked(1);

  await client.pipeline().set('k', 2).rpush('jobs', 'job').exec();

  expect(await results).toEqual([
    [null, 'OK'],
    [null, ['jobs', 'job']],
    [null, '2'],
  ]);
});

it('calls a pop unknown when its reply is lost', async () => {
  const { client } = await server.start();
  await client.rpush('jobs', 1, 2);
  server.relay.dropNextReply('blpop');

  expect(await failureOf(client.blpop('jobs', 1))).toMatchObject({ code: 'OUTCOME_UNKNOWN' });
  expect(await client.blpop('jobs', 1)).toEqual(['jobs', '2']);
});

it('commits one of two transactions that watch one key', async () => {
  const { client } = await server.start({ keyPrefix: 'app:' });
  let watching = 0;
  const claim = (name: string) =>
    client.withConnection(async (connection) => {
      await connection.watch('seat');
      watching++;
      await waitFor(() => watching === 2);
      return connection.multi().set('seat', name).exec();
    });

  const results = await Promise.all([claim('a'), claim('b')]);

  expect(results.filter(Boolean)).toHaveLength(1);
});

it('does not send a watched transaction again on a new connection', async () => {
  const { client } = await server.start();

  const error = await failureOf(
    client.withConnection(async (connection) => {
      await connection.watch('seat');
      server.relay.dropNextReply('exec');
      return connection.multi().set('seat', 'mine').exec();
    }),
  );

  expect(error.code).toBe('OUTCOME_UNKNOWN');
  expect(await server.raw.info('commandstats')).toContain('cmdstat_exec:calls=1,');
});

it('takes its connection back clean, also when the function throws', async () => {
  const { client } = await server.start({ poolSize: 1 });
  let kept: typeof client;
  const failed = client.withConnection(async (connection) => {
    kept = connection;
    await connection.watch('seat');
    throw new Error('changed my mind');
  });
  expect((await failureOf(failed)).message).toBe('changed my mind');
  await client.set('seat', 'taken');

  expect(await client.withConnection((connection) => connection.multi().incr('n').exec())).toEqual([
    [null, 1],
  ]);
  expect((await failureOf(kept!.get('n'))).message).toMatch(/has ended/);
  expect(await server.connections()).toHaveLength(2);
});

it('does not let a pop overtake earlier writes to its key', async () => {
  const { client } = await server.start();
  await client.pipeline().rpush('jobs', 'warm', 'stale').blpop('jobs', 1).exec();
  // Keeps the shared connection waiting, but not the pooled one.
  const holdUp = client.wait(1, 100);

  const [, , pop] = await Promise.all([
    client.del('jobs'),
    client.rpush('jobs', 'fresh'),
    client.blpop('jobs', 1),
    holdUp,
  ]);

  expect(pop).toEqual(['jobs', 'fresh']);
});

it('lets no UNWATCH pass a write that is waiting', async () => {
  const { client } = await server.start({ retry: { backoff: '200ms' } });

  const results = await client.withConnection(async (connection) => {
    await server.raw.config('SET', 'min-replicas-to-write', 1);
    // Its refusal holds the writes of this connection for a while.
    const refused = connection.set('other', 1);
    await waitFor(async () => (await server.raw.info('errorstats')).includes('NOREPLICAS'));
    await server.raw.config('SET', 'min-replicas-to-write', 0);
    const order: string[] = [];
    const note = (name: string) => () => order.push(name);
    await Promise.all([refused.then(note('write')), connection.unwatch().then(note('unwatch'))]);
    return order;
  });

  expect(results).toEqual(['write', 'unwatch']);
});
