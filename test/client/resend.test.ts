import { describe, expect, it } from '@jest/globals';
import { Redis } from 'ioredis';
import { failureOf } from '../support/app.js';
import { useServer } from '../support/server.js';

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
