import { afterEach, describe, expect, it } from '@jest/globals';
import type { RedisSentinelModuleOptions } from 'nestjs-redis-sentinel';
import { featureClientOf, LuaScript } from '../../lib/client/index.js';
import { failureOf } from '../support/app.js';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';

const server = useServer();
const SET = "return redis.call('SET', KEYS[1], ARGV[1])";

/** Valkey 8 and Redis 7.4 keep 500 scripts of `EVAL`. Older servers need telling. */
async function forgetScripts() {
  const crowd = Array.from({ length: 501 }, (_, n) => ['eval', `return ${n}`, 0]);
  await server.raw.pipeline(crowd).exec();
  if (!/evicted_scripts:[1-9]/.test(await server.raw.info('stats')))
    await server.raw.script('FLUSH');
}

it.each([false, true])(
  "keeps a defined script's place, with exactlyOnce: %s",
  async (exactlyOnce) => {
    const { client } = await server.start({ exactlyOnce });
    client.defineCommand('put', { numberOfKeys: 1, lua: SET });
    const redis = client as any;
    await redis.put('k', 'warm');

    for (const run of [
      () => Promise.all([redis.put('k', 'first'), redis.set('k', 'second')]),
      () => redis.pipeline().put('k', 'first').set('k', 'second').exec(),
      () => redis.multi().put('k', 'first').set('k', 'second').exec(),
    ]) {
      await forgetScripts();
      expect(JSON.stringify(await run()).match(/"OK"/g)).toHaveLength(2);
      expect(await client.get('k')).toBe('second');
    }
  },
);

it('lets no PUBLISH overtake a recorded SET', async () => {
  const { client } = await server.start({ exactlyOnce: true });
  await client.set('k', 'warm');
  await forgetScripts();
  const monitor = await server.raw.monitor();
  const seen: string[] = [];
  monitor.on('monitor', (_time, [name, key]) => key === 'k' && seen.push(name));

  await Promise.all([client.set('k', 'new'), client.publish('k', 'changed')]);

  await waitFor(() => seen.length === 2).finally(() => monitor.disconnect());
  expect(seen).toEqual(['set', 'publish']);
});

it("keeps the place of a feature's write, and answers its read", async () => {
  const { client } = await server.start();
  const feature = featureClientOf(client);
  const write = { script: new LuaScript('put', 'repeatable', SET), keys: ['k'], args: ['first'] };
  const script = new LuaScript('look', 'read', "return redis.call('GET', KEYS[1])");
  const read = { script, keys: ['other'], args: [] };
  await Promise.all([
    client.set('other', 'there'),
    feature.runScript(write),
    feature.runScript(read),
  ]);
  await forgetScripts();

  const replies = await Promise.all([
    feature.runScript(read),
    feature.runScript(write),
    client.pipeline().get('k').set('k', 'second').exec(),
  ]);

  expect(replies.flat(2)).toEqual(['there', 'OK', null, 'first', null, 'OK']);
  expect(await client.get('k')).toBe('second');
});

it('keeps the order while another client flushes the scripts without pause', async () => {
  const { client } = await server.start();
  client.defineCommand('push', {
    numberOfKeys: 1,
    lua: "return redis.call('RPUSH', KEYS[1], ARGV[1])",
  });
  const numbers = Array.from({ length: 50 }, (_, n) => n);

  for (let round = 0; round < 40; round++) {
    await Promise.all([
      server.raw.script('FLUSH'),
      ...numbers.map((n) => (client as any)[n % 2 ? 'rpush' : 'push'](`list${round}`, n)),
    ]);
    expect(await client.lrange(`list${round}`, 0, -1)).toEqual(numbers.map(String));
  }
});

describe('a long run of one large script', () => {
  const lua = `${'-- padding\n'.repeat(2_000)}return redis.call('RPUSH', KEYS[1], ARGV[1])`;
  const numbers = Array.from({ length: 200 }, (_, n) => n);
  const lengths = numbers.map((n) => n + 1);
  const start = async (options: RedisSentinelModuleOptions = {}) => {
    const { client } = await server.start(options);
    client.defineCommand('push', { numberOfKeys: 1, lua });
    const redis = client as any;
    for (const key of ['warm', 'warmer']) await Promise.all(numbers.map((n) => redis.push(key, n)));
    return redis;
  };
  const byDigest = async () => {
    const stats = await server.raw.info('commandstats');
    const [, calls = 0, failed = 0] = /evalsha:calls=(\d+).*failed_calls=(\d+)/.exec(stats) ?? [];
    return { calls: Number(calls), failed: Number(failed) };
  };
  afterEach(() => server.raw.acl('SETUSER', 'default', '+@all'));

  it.each([false, true])('goes by digest and in order, exactlyOnce: %s', async (exactlyOnce) => {
    const redis = await start({ exactlyOnce });
    await server.raw.script('FLUSH');

    const replies = await Promise.all([
      ...numbers.map((n) => redis[n % 90 === 89 ? 'rpush' : 'push']('list', n)),
      redis.llen('list'),
    ]);

    expect(replies).toEqual([...lengths, 200]);
    expect((await byDigest()).failed).toBe(89);
  });

  it('keeps its order among flushes, while another app loads the same script', async () => {
    const apps = [await start(), await start()];
    // Redis turns to other clients after every few of these.
    const item = 'x'.repeat(5_000);
    let isOver = false;
    const flushing = (async () => {
      while (!isOver) await server.raw.script('FLUSH');
    })();
    const run = (redis: any, app: number) =>
      Promise.all(numbers.map(() => redis.push(`list${app}`, item)));

    const replies = await Promise.all(apps.map(run)).finally(() => (isOver = true));

    await flushing;
    expect(replies).toEqual([lengths, lengths]);
  });

  it('gives the error that the script itself would', async () => {
    const redis = await start();
    await redis.set('text', 'x');
    await Promise.all(numbers.map((n) => redis.push('list', n)));

    const { message } = await failureOf(redis.push('text', 1));

    expect((await byDigest()).calls).toBeGreaterThan(100);
    expect(message).toBe((await failureOf(server.raw.eval(lua, 1, 'text', 1))).message);
  });

  it.each(['-evalsha', '-client|info'])('keeps to its source with %s', async (rule) => {
    await server.raw.acl('SETUSER', 'default', rule);
    const redis = await start();
    expect(await Promise.all(numbers.map((n) => redis.push('list', n)))).toEqual(lengths);
    expect((await byDigest()).calls).toBe(0);
  });
});
