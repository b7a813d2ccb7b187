import { once } from 'node:events';
import { type AddressInfo, connect, createServer } from 'node:net';
import { afterEach, describe, expect, it } from '@jest/globals';
import type { Redis } from 'ioredis';
import { closeApps, failureOf, startApp } from '../support/app.js';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';

const server = useServer();
const INCR = "return redis.call('INCR', KEYS[1])";
const words = (reply: unknown) =>
  JSON.stringify(reply, (_, item) => (item instanceof Error ? item.message : item));
const outcome = (call: Promise<unknown>) => call.then(words, words);
const allow = (rules: string) => server.raw.call('ACL', 'SETUSER', 'default', ...rules.split(' '));

afterEach(async () => {
  await server.raw.config('SET', 'maxmemory', 0, 'min-replicas-to-write', 0);
  await allow('allkeys +@all');
});

async function expectSameOutcomes(
  calls: ((redis: Redis) => Promise<unknown>)[],
  prepare: () => Promise<unknown>,
) {
  const { client, service } = await server.start({
    exactlyOnce: true,
    clients: { plain: { exactlyOnce: false } },
  });
  const run = async (redis: Redis, call: (typeof calls)[0]) => {
    await server.raw.config('SET', 'maxmemory', 0);
    await server.raw.mset('a', 1, 'b', 1);
    await prepare();
    return [String(call), await outcome(call(redis)), await server.raw.mget('a', 'b')];
  };
  for (const call of calls)
    expect(await run(client, call)).toEqual(await run(service.client('plain'), call));
}

describe('on a full server', () => {
  it('does not let a DEL carry the writes behind it past maxmemory', async () => {
    const { client } = await server.start({ exactlyOnce: true });
    await server.raw.config('SET', 'maxmemory', '5mb');
    const value = 'x'.repeat(20_000);
    let refusals = 0;

    for (let n = 0; n < 600; n++) {
      const [, set] = await Promise.all([client.del('none'), outcome(client.set(`k${n}`, value))]);
      if (set.includes('OOM')) refusals++;
    }

    expect(refusals).toBeGreaterThan(300);
    expect(Number(/used_memory:(\d+)/.exec(await server.raw.info('memory'))![1])).toBeLessThan(6e6);
  });

  it('refuses and runs what an ordinary client would have refused and run', () =>
    expectSameOutcomes(
      [
        (redis) => redis.pipeline().del('a').set('a', 2).expire('b', 99).incr('b').exec(),
        (redis) =>
          redis
            .pipeline()
            .del('a')
            .call('SET', 'a')
            .xgroup('CREATE', 's', 'g', '$', 'MKSTREAM')
            .exec(),
        (redis) => redis.multi().del('a').incr('b').exec(),
        (redis) => redis.eval(INCR, 1, 'a'),
        (redis) => redis.eval("return redis.call('GET', 'a')", 0),
        (redis) => redis.eval("return redis.call('DEL', 'a')", 0),
        (redis) => redis.eval("#!lua\nreturn redis.call('DEL', 'a')", 0),
        (redis) => redis.eval(`#!lua flags=allow-oom\n${INCR}`, 1, 'a'),
      ],
      () => server.raw.config('SET', 'maxmemory', 1),
    ));

  it('does not call a script refused that ran before the server filled up', async () => {
    const { client } = await server.start({ exactlyOnce: true });
    server.relay.dropNextReply('-once:');
    client.once('close', () => server.relay.stall());
    const failure = failureOf(client.eval(`#!lua\n${INCR}`, 1, 'n'));
    await waitFor(() => server.raw.get('n'));
    await server.raw.config('SET', 'maxmemory', 1);
    server.relay.resume();

    expect((await failure).code).toBe('OUTCOME_UNKNOWN');
  });
});

it('runs a script that only reads while writes are refused', async () => {
  const { client } = await server.start({ exactlyOnce: true });
  await server.raw.config('SET', 'min-replicas-to-write', 1);

  const write = client.eval(INCR, 1, 'n');
  await waitFor(async () => (await server.raw.info('errorstats')).includes('NOREPLICAS'));
  await server.raw.config('SET', 'min-replicas-to-write', 0);
  expect(await write).toBe(1);

  await server.raw.config('SET', 'min-replicas-to-write', 1);
  expect(await client.eval("return redis.call('GET', 'n')", 0)).toBe('1');
});

describe('under an ACL', () => {
  it('refuses and runs what an ordinary client would have refused and run', () =>
    expectSameOutcomes(
      [
        (redis) => redis.pipeline().incr('a').append('a', 'x').incr('b').incr('a').exec(),
        (redis) => redis.multi().incr('a').append('a', 'x').exec(),
        (redis) => redis.multi().incr('a').incr('b').exec(),
        (redis) => redis.multi().incr('a').call('INCR').exec(),
        (redis) => redis.multi().incr('a').sadd('a', []).exec(),
        (redis) => redis.multi().incr('a').call('XGROUP', 'CREATE', 'a').exec(),
        (redis) => redis.multi().incr('a').call('XGROUP', 'NO-SUCH', 'a').exec(),
        (redis) => redis.multi().incr('a').eval(INCR, 1, 'b').exec(),
        (redis) => redis.multi().incr('a').eval("return redis.pcall('APPEND', 'a', 'x')", 0).exec(),
        (redis) => redis.multi().incr('a').call('ZUNIONSTORE', 'a', 'many', 'a').exec(),
        (redis) => redis.eval(INCR, 1, 'b'),
        (redis) => redis.eval("redis.call('INCR', 'a') redis.call('APPEND', 'a', 'x')", 0),
      ],
      () => allow('resetkeys ~a ~__redis-sentinel-once:* -append -command'),
    ));

  it.each(['-eval', '-get', '-set', 'resetkeys ~n'])(
    'says what it needs of a user with %s',
    async (rules) => {
      const { client } = await server.start({ exactlyOnce: true });
      await allow(rules);

      expect((await failureOf(client.incr('n'))).message).toContain(
        'exactlyOnce needs +eval +get +set +pexpire, and the keys __redis-sentinel-once:*',
      );
      expect(await server.raw.exists('n')).toBe(0);
    },
  );
});

it('never puts a transaction inside a script on a server that says it is Redis 6.2', async () => {
  const disguise = createServer((client) => {
    const upstream = connect(server.relay.port, '127.0.0.1');
    client.pipe(upstream);
    upstream.on('data', (chunk) => {
      const text = chunk
        .toString('latin1')
        .replace(/\nversion\r\n.*\r\n.*/, '\nversion\r\n$5\r\n6.2.9');
      client.write(text, 'latin1');
    });
    for (const socket of [client, upstream]) socket.on('error', () => {});
  });
  await once(disguise.listen(0, '127.0.0.1'), 'listening');
  const url = `redis://127.0.0.1:${(disguise.address() as AddressInfo).port}`;
  try {
    const { client, service, log } = await startApp({ url, exactlyOnce: true });
    // A client on another database has had no handshake yet.
    const early = failureOf(service.db(1).multi().incr('a').exec());
    expect((await early).message).toMatch(/exactlyOnce needs Redis 7 for it, and this is 6.2.9/);

    await allow('-append');
    expect((await failureOf(client.multi().incr('a').append('a', 'x').exec())).message).toMatch(
      /^EXECABORT/,
    );
    expect(await server.raw.info('commandstats')).not.toContain('cmdstat_eval');
    expect(await client.incr('a')).toBe(1);
    expect(log.filter((line) => line.includes('On Redis 6.2.9'))).toHaveLength(1);
  } finally {
    await closeApps();
    disguise.close();
  }
});
