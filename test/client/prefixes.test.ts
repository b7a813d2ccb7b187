import { expect, it } from '@jest/globals';
import fc from 'fast-check';
import type { Redis } from 'ioredis';
import { escapeGlob } from '../../lib/client/commands/prefixes.js';
import { failureOf } from '../support/app.js';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';

const server = useServer();
const PREFIX = 'shöp[*]:';
const scanAll = async (client: Redis, options = {}) =>
  (await client.scanStream(options).toArray()).flat().sort();
const KINDS = [
  ['a shared client', (client: Redis) => client],
  ['a duplicate', (client: Redis) => client.duplicate()],
] as const;

it.each(KINDS)('lets %s scan and delete exactly its own keys', async (_, pick) => {
  const client = pick((await server.start({ keyPrefix: PREFIX })).client);
  const own = Array.from({ length: 50 }, (_, i) => `k${i}`).sort();
  await Promise.all(own.flatMap((key) => [client.set(key, 1), server.raw.set(`shöp*:${key}`, 1)]));

  expect(await scanAll(client, { count: 7 })).toEqual(own);
  expect(await scanAll(client, { match: 'k4?', type: 'string' })).toHaveLength(10);
  expect((await client.keysBuffer('k7')).map(String)).toEqual(['k7']);
  expect(await client.multi().keys('k7').exec()).toEqual([[null, ['k7']]]);
  expect(await client.del(await client.keys('*'))).toBe(50);
  expect(await server.raw.dbsize()).toBe(50);
});

it.each(KINDS)('gives %s key names back without the prefix', async (_, pick) => {
  const client = pick((await server.start({ keyPrefix: PREFIX })).client);
  await client
    .pipeline()
    .rpush('list', 1, 2, 3)
    .zadd('set', 1, 'a', 2, 'b')
    .xadd('log', '1-1', 'f', 'v')
    .exec();

  expect(await client.blpop('none', 'list', 1)).toEqual(['list', '1']);
  expect(await client.lmpop(1, 'list', 'LEFT')).toEqual(['list', ['2']]);
  expect(await client.multi().brpop('list', 1).blpop('none', 1).exec()).toEqual([
    [null, ['list', '3']],
    [null, null],
  ]);
  expect(await client.bzpopmin('set', 1)).toEqual(['set', 'a', '1']);
  expect(await client.zmpop(1, 'set', 'MIN')).toEqual(['set', [['b', '2']]]);
  expect(await client.xread('STREAMS', 'log', 0)).toEqual([['log', [['1-1', ['f', 'v']]]]]);
  expect(await client.eval('return KEYS[1]', 1, 'k')).toBe(`${PREFIX}k`);
});

it.each(KINDS)('refuses %s what would reach past the prefix', async (_, pick) => {
  const client = pick((await server.start({ keyPrefix: PREFIX })).client);
  await server.raw.set('foreign', 1);

  expect((await failureOf(client.flushdb())).message).toMatch(/deleteByPattern/);
  expect((await failureOf(client.call('FLUSHALL'))).message).toMatch(/deleteByPattern/);
  for (const call of [client.randomkey(), client.dbsize(), client.call('JSON.GET', 'foreign')].map(
    failureOf,
  )) {
    expect(await call).toMatchObject({ code: 'COMMAND_REFUSED' });
  }
  await failureOf(client.multi().set('k', 1).flushdb().exec());
  expect(await server.raw.keys('*')).toEqual(['foreign']);
});

it('deletes by pattern inside the prefix, binary keys too', async () => {
  const { client } = await server.start({ keyPrefix: PREFIX });
  const keys = [
    ...Array.from({ length: 1200 }, (_, i) => `tmp:${i}`),
    Buffer.from('tmp:\xff', 'latin1'),
    'keep',
  ];
  await Promise.all([...keys.map((key) => client.set(key, 1)), server.raw.set('tmp:foreign', 1)]);

  expect(await client.deleteByPattern('tmp:*')).toBe(1201);
  expect((await server.raw.keys('*')).sort()).toEqual([`${PREFIX}keep`, 'tmp:foreign']);
});

it.each(KINDS)('keeps the channels of %s inside channelPrefix', async (_, pick) => {
  const client = pick((await server.start({ keyPrefix: 'keys:', channelPrefix: PREFIX })).client);
  const heard: string[] = [];
  for (const event of ['message', 'pmessage', 'smessage'])
    client.on(event, (...parts) => heard.push(parts.join(' ')));
  await Promise.all([
    client.subscribe('news'),
    client.psubscribe('n*'),
    client.ssubscribe('shard'),
  ]);

  await server.raw.publish('news', 'foreign');
  await server.raw.publish('shöp*:news', 'foreign');
  await client.publish('news', 'own');
  await client.spublish('shard', 'own');

  await waitFor(() => heard.length >= 3);
  expect(heard).toEqual(['news own', 'n* news own', 'shard own']);
  expect(await client.pubsub('CHANNELS')).toEqual(['news']);
  expect(await server.raw.pubsub('SHARDCHANNELS')).toEqual([`${PREFIX}shard`]);
});

it('escapes any text so that Redis matches only that text', async () => {
  const text = fc.string({ unit: fc.constantFrom(...'ab*?[]^-\\é'), minLength: 1, maxLength: 4 });
  const keys = [...new Set(fc.sample(text, { seed: 1, numRuns: 300 }))];
  await server.raw.mset(keys.flatMap((key) => [key, 1]));

  const found = await Promise.all(keys.map((key) => server.raw.keys(escapeGlob(key))));

  expect(found).toEqual(keys.map((key) => [key]));
});
