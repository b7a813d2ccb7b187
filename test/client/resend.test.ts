import { describe, expect, it, jest } from '@jest/globals';
import { Redis, ReplyError } from 'ioredis';
import { failureOf } from '../support/app.js';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';

const server = useServer();
const INCR = "return redis.call('incr', KEYS[1])";
const codes = (results: [any, unknown][] | null) =>
  results!.map(([error, value]) => error?.code ?? value);

describe('when a reply is lost', () => {
  it.each<[string, (client: Redis) => Promise<unknown>]>([
    ['INCR', (client) => client.incr('n')],
    ['SET NX', (client) => client.set('n', 1, 'NX')],
    ['a transaction', (client) => client.multi().incr('n').exec()],
    [
      'a transaction that reads what it sets',
      (client) => client.multi().get('n').set('n', 1).exec(),
    ],
    ['a script', (client) => client.eval(INCR, 1, 'n')],
  ])('%s runs once and rejects with OUTCOME_UNKNOWN', async (_, write) => {
    const { client, service } = await server.start();
    server.relay.dropNextReply();

    expect(await failureOf(write(client))).toMatchObject({ code: 'OUTCOME_UNKNOWN' });
    expect(await client.get('n')).toBe('1');
    expect(service.stats().unknownOutcomes).toBeGreaterThan(0);
  });

  it('repeats reads and plain writes, in order', async () => {
    const { client, service } = await server.start();
    server.relay.dropNextReply();

    const replies = await Promise.all([
      client.set('a', 1),
      client.set('a', 2, 'EX', 60),
      client.get('a'),
      client.multi().hmset('h', { f: 1 }).expire('h', 60).exec(),
    ]);

    expect(replies).toEqual([
      'OK',
      'OK',
      '2',
      [
        [null, 'OK'],
        [null, 1],
      ],
    ]);
    expect(service.stats()).toMatchObject({ commands: 7, retries: 7 });
  });

  it('does not repeat a call on top of a later write to its key', async () => {
    const { client } = await server.start();
    await client.set('b', 'old');
    server.relay.dropNextReply();

    const results = await client
      .pipeline()
      .set('a', 0)
      .incr('a')
      .get('b')
      .set('b', 'new')
      .set('c', 1)
      .exec();

    expect(codes(results)).toEqual([
      'OUTCOME_UNKNOWN',
      'OUTCOME_UNKNOWN',
      'UNAVAILABLE',
      'OK',
      'OK',
    ]);
    expect(await client.mget('a', 'b', 'c')).toEqual(['1', 'new', '1']);
  });

  it('calls a repeatable write unknown, not unavailable, if its repeat never gets through', async () => {
    const { client } = await server.start({ commandTimeout: 300 });
    client.once('close', () => server.relay.stall());
    server.relay.dropNextReply();

    expect(await failureOf(client.set('a', 1))).toMatchObject({ code: 'OUTCOME_UNKNOWN' });
  });
});

describe('when Redis refuses a command unrun', () => {
  const refuseWrites = (isOn: boolean) => server.raw.config('SET', 'min-replicas-to-write', +isOn);
  const refusals = async () =>
    Number(/NOREPLICAS:count=(\d+)/.exec(await server.raw.info('errorstats'))?.[1] ?? 0);

  it('sends it again until it is taken, and meanwhile reads other keys', async () => {
    const { client } = await server.start();
    client.defineCommand('bump', { numberOfKeys: 1, lua: `${INCR} -- not seen before` });
    await refuseWrites(true);
    const calls = [client.incr('n'), client.get('n')];
    await waitFor(async () => (await refusals()) > 2);
    expect(await client.get('unrelated')).toBeNull();
    calls.push((client.multi().set('other', 1) as any).bump('n').exec());
    await waitFor(async () => (await server.raw.info('errorstats')).includes('EXECABORT'));

    await refuseWrites(false);

    expect(await Promise.all(calls)).toEqual([
      1,
      '1',
      [
        [null, 'OK'],
        [null, 2],
      ],
    ]);
  });

  it('makes exactly the attempts that retry allows', async () => {
    const { client } = await server.start({ retry: { attempts: 4, backoff: '50ms' } });
    await refuseWrites(true);

    const error = await failureOf(client.incr('n'));
    await refuseWrites(false);

    expect(error).toMatchObject({ code: 'UNAVAILABLE', cause: expect.any(ReplyError) });
    expect(await refusals()).toBe(4);
  });

  it('waits out LOADING', async () => {
    const { client } = await server.start();
    await server.raw.call('DEBUG', 'POPULATE', 1500, 'key', 100);
    await server.raw.config(
      'SET',
      'key-load-delay',
      200,
      'loading-process-events-interval-bytes',
      1024,
    );
    const probe = server.deployment.connect(server.deployment.nodes[0]);
    await probe.ping();
    const reload = server.raw.call('DEBUG', 'RELOAD');
    await waitFor(async () => (await probe.info('persistence')).includes('loading:1'));

    expect(await Promise.all([client.incr('n'), client.exists('key:1')])).toEqual([1, 1]);
    await reload;
    expect(await server.raw.info('errorstats')).toContain('LOADING');
  });

  it("passes on Redis's own errors as they are", async () => {
    const { client } = await server.start();
    await client.set('text', 'a');

    const error = await failureOf(client.lpush('text', 'b'));
    const aborted = await failureOf(client.multi().incr('n').call('nosuchcommand').exec());

    expect(error).toBeInstanceOf(ReplyError);
    expect(error).toMatchObject({
      message: expect.stringMatching(/^WRONGTYPE/),
      command: { name: 'lpush', args: ['text', 'b'] },
    });
    expect(aborted.previousErrors[0].message).toMatch(/unknown command/);
  });
});

describe('when Redis does not answer', () => {
  it('settles every call by its deadline, and leaves the silent connection', async () => {
    const { client } = await server.start({ commandTimeout: 200 });
    server.relay.stall();

    const errors = await Promise.all([failureOf(client.incr('n')), failureOf(client.get('n'))]);
    await waitFor(() => client.status === 'reconnecting');
    const later = await failureOf(client.incr('later'));
    server.relay.resume();

    expect([...errors, later].map(({ code }) => code)).toEqual([
      'OUTCOME_UNKNOWN',
      'UNAVAILABLE',
      'UNAVAILABLE',
    ]);
    expect(await waitFor(() => client.mget('later'))).toEqual([null]);
  });

  it('gives up after retry.attempts, long before the deadline', async () => {
    const { client } = await server.start({
      commandTimeout: '1h',
      retry: { attempts: 3, backoff: 50 },
    });
    await server.relay.close();
    await waitFor(() => client.status === 'reconnecting');

    const error = await failureOf(client.incr('n'));

    expect(error).toMatchObject({
      code: 'UNAVAILABLE',
      message: expect.stringMatching(/retry\.attempts.*ECONNREFUSED/),
    });
  });

  it('bounds the queue, but not a burst on a healthy connection', async () => {
    const { client, service } = await server.start({ maxQueuedCommands: 10 });
    const burst = () => Array.from({ length: 15 }, () => client.incr('n'));
    expect(await Promise.all(burst())).toHaveLength(15);
    server.relay.stall();
    server.relay.hangUp();
    await waitFor(() => client.status === 'reconnecting');

    const calls = burst();
    const errors = await Promise.all(calls.slice(10).map(failureOf));
    expect(service.stats().queueDepth).toBe(10);
    server.relay.resume();

    expect(errors[0]).toMatchObject({
      code: 'UNAVAILABLE',
      message: expect.stringContaining('maxQueuedCommands'),
    });
    expect((await Promise.all(calls.slice(0, 10))).at(-1)).toBe(25);
  });
});

it('sends the commands of one tick in one socket write, with no timer for each', async () => {
  const { client } = await server.start();
  await client.ping();
  const before = server.relay.requests;
  const timers = jest.spyOn(globalThis, 'setTimeout');

  await Promise.all(
    Array.from({ length: 200 }, (_, i) => client.set(`k${i}`, i % 2 ? 'text' : Buffer.from('b'))),
  );

  expect(timers).not.toHaveBeenCalled();
  timers.mockRestore();
  expect(server.relay.requests - before).toBe(1);
});

it.each([false, true])(
  'takes no error that quotes user text for a refusal (exactlyOnce: %s)',
  async (exactlyOnce) => {
    const { client } = await server.start({ exactlyOnce });
    const texts = [
      'LOADING Redis is loading',
      "READONLY You can't write",
      'OOM command not allowed',
      'from script',
    ];

    for (const text of texts) {
      await client.multi().incr('n').xpending(text, text).exec();
      await failureOf(
        client.eval(
          `redis.call('incr', KEYS[1]) return { err = 'ERR bad: ' .. ARGV[1] }`,
          1,
          'n',
          text,
        ),
      );
    }

    expect(await client.get('n')).toBe(String(2 * texts.length));
  },
);

it('never sends WAIT again, as a new connection would confirm nothing', async () => {
  const { client } = await server.start();
  server.relay.dropNextReply();

  expect(await failureOf(client.wait(0, 10))).toMatchObject({ code: 'OUTCOME_UNKNOWN' });
});

it('gives up a refused write that a later one of its pipeline has passed', async () => {
  const { client } = await server.start();
  await server.raw.config('SET', 'min-replicas-to-write', 1);

  const results = await client.pipeline().set('k', 1).publish('changed', 'k').exec();
  await server.raw.config('SET', 'min-replicas-to-write', 0);

  expect(codes(results)).toEqual(['UNAVAILABLE', 0]);
});

it('connects at its first call even if no call may wait', async () => {
  const { service } = await server.start({ maxQueuedCommands: 0 });

  expect(await waitFor(() => service.db(1).ping())).toBe('PONG');
});
