import { describe, expect, it } from '@jest/globals';
import { RedisCache } from 'nestjs-redis-sentinel';
import { failureOf } from '../support/app.js';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';

const server = useServer();
const blocked = (count: number) =>
  waitFor(async () => (await server.raw.info('clients')).includes(`blocked_clients:${count}`));
const subscribers = async () => (await server.raw.pubsub('NUMSUB', 'news'))[1];
const ids = async () =>
  (await server.connections())
    .filter((line) => !line.includes(':probe'))
    .map((line) => line.split(' ')[0])
    .sort();

/** A user who may not ask the server about connections. */
async function restricted() {
  await server.raw.acl(
    'SETUSER',
    'app',
    'reset',
    'on',
    '>secret',
    '~*',
    '&*',
    '+@all',
    '-@dangerous',
  );
  return { username: 'app', password: 'secret' };
}

describe('when the network forgets the open connections', () => {
  it('replaces that of commands, and with exactlyOnce fails none', async () => {
    const { client, service } = await server.start({
      commandTimeout: '1m',
      clients: { once: { exactlyOnce: true }, narrow: await restricted() },
    });
    const own = service.createConnection();
    await own.ping();
    server.relay.forget();

    const unknown = failureOf(client.incr('plain'));
    const calls = [
      service.client('once').incr('once'),
      service.client('narrow').set('k', 1),
      own.incr('own'),
    ];

    expect(await Promise.all(calls)).toEqual([1, 'OK', 1]);
    expect((await unknown).code).toBe('OUTCOME_UNKNOWN');
  });

  it('moves blocked pops, so that no forgotten one takes an element', async () => {
    const { client, service } = await server.start();
    const pops = [client.blpop('jobs', 0), service.createConnection().blpop('jobs', 0)];
    await blocked(2);
    const before = String(await server.raw.client('LIST')).match(/^id=\d+ (?=.*flags=b)/gm)!;
    server.relay.forget();

    await waitFor(async () => {
      const list = String(await server.raw.client('LIST'));
      return !before.some((id) => list.split('\n').some((line) => line.startsWith(id)));
    });
    await server.raw.rpush('jobs', 'a', 'b');

    expect((await Promise.all(pops)).map((pop) => pop![1]).sort()).toEqual(['a', 'b']);
  });

  it('fails no pop on pooled connections that were forgotten while they rested', async () => {
    const { client } = await server.start(await restricted());
    await Promise.all([1, 2, 3].map(() => client.blpop('jobs', 0.01)));
    server.relay.forget();
    await server.raw.rpush('jobs', 'a', 'b');
    await waitFor(async () =>
      (await server.connections()).every((line) => / idle=[2-9]/.test(line)),
    );

    expect([await client.blpop('jobs', 1), await client.blpop('jobs', 1)]).toEqual([
      ['jobs', 'a'],
      ['jobs', 'b'],
    ]);
  });

  it('brings back subscriptions and the tracking of the cache', async () => {
    const { app, client, service } = await server.start({ cache: { memory: true } });
    const heard: string[] = [];
    const own = service.createConnection().on('message', (_, text) => heard.push(text));
    client.on('message', (_, text) => heard.push(text));
    await Promise.all([own.subscribe('news'), client.subscribe('news')]);
    await app.get(RedisCache).get('key');
    const tracker = async () => (await server.connections()).find((line) => / flags=t/.test(line));
    const before = (await waitFor(tracker)).split(' ')[0];
    server.relay.forget();

    await waitFor(async () => (await server.raw.publish('news', 'hello')) && heard.length >= 2);
    await waitFor(async () => (await tracker())?.startsWith(`${before} `) === false);
    await waitFor(async () => (await subscribers()) === 2);
  });
});

it('asks about its quiet listeners and its blocked calls once a second in all, however many', async () => {
  const { client, service } = await server.start({ clients: { one: { db: 1 }, two: { db: 2 } } });
  const listeners = [
    client,
    service.client('one'),
    service.client('two'),
    service.createConnection(),
  ];
  await Promise.all(listeners.map((listener) => listener.subscribe('news')));
  const pops = [
    client,
    service.client('one'),
    service.db(3),
    service.createConnection(),
    service.createConnection('two', { db: 0 }),
  ].map((one) => one.blpop('jobs', 0));
  const calls = async (name: string) => {
    const stats = await server.raw.info('commandstats');
    return Number(new RegExp(`cmdstat_${name}:calls=(\\d+)`).exec(stats)?.[1] ?? 0);
  };
  const looked = async () =>
    String(await server.raw.client('LIST')).match(/flags=b .* qbuf=[2-9]/g);
  await waitFor(async () => (await looked())?.length === 5);

  await server.raw.config('RESETSTAT');
  const start = performance.now();
  await waitFor(async () => (await calls('ping')) >= 2);
  const [pings, looks] = [await calls('ping'), await calls('client\\|list')];
  const seconds = (performance.now() - start) / 1000;

  expect(seconds).toBeGreaterThan(1.5);
  expect(looks).toBeGreaterThan(0);
  expect(pings + looks).toBeLessThanOrEqual(seconds + 1.5);
  await Promise.all([
    client.rpush('jobs', 1, 2, 3),
    service.client('one').rpush('jobs', 4),
    service.db(3).rpush('jobs', 5),
  ]);
  await Promise.all(pops);
});

describe('when the server is only slow', () => {
  it('keeps every connection through a long script, and loses no message', async () => {
    const { client, service } = await server.start({ clients: { narrow: await restricted() } });
    const heard: string[] = [];
    const own = service.createConnection().on('message', (_, text) => heard.push(text));
    client.on('message', (_, text) => heard.push(text));
    await Promise.all([own.subscribe('news'), client.subscribe('news')]);
    const before = await ids();

    const script = server.raw.eval(
      "local function now() local t = redis.call('TIME') return t[1] + t[2] / 1e6 end " +
        "local start = now() for i = 1, 10 do redis.call('PUBLISH', 'news', 'x') while now() < start + i / 4 do end end",
      0,
    );
    const replies = await Promise.all([
      client.incr('n'),
      service.client('narrow').incr('n'),
      script,
    ]);

    expect(replies.sort()).toEqual([1, 2, null]);
    await waitFor(() => heard.length === 20);
    expect(await ids()).toEqual(before);
  });

  it('keeps paused writes, a blocked pop and a long WAIT', async () => {
    const { client, service } = await server.start({
      clients: { narrow: await restricted(), waiter: {} },
    });
    const pops = [client.blpop('jobs', 0), service.client('narrow').blpop('jobs', 0)];
    await blocked(2);
    const before = await ids();
    await server.raw.client('PAUSE', 3200, 'WRITE');

    const calls = [
      client.incr('n'),
      service.client('narrow').incr('n'),
      service.client('waiter').wait(1, 3000),
    ];

    expect((await Promise.all(calls)).sort()).toEqual([0, 1, 2]);
    expect(await ids()).toEqual(before);
    await server.raw.rpush('jobs', 'a', 'b');
    await Promise.all(pops);
    expect(await client.blpop('jobs', 0.01)).toBeNull();
  });
});
