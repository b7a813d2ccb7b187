import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, expect, it } from '@jest/globals';
import { TerminusModule } from '@nestjs/terminus';
import type { Redis } from 'ioredis';
import {
  getRedisRepositoryToken,
  Id,
  Indexed,
  RedisCache,
  RedisEntity,
  RedisSentinelModule,
} from 'nestjs-redis-sentinel';
import {
  RedisSentinelHealthIndicator,
  RedisSentinelHealthModule,
} from 'nestjs-redis-sentinel/terminus';
import { type SentinelDeployment, startSentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { closeApps, startApp } from '../support/app.js';
import { FLAWLESS, startLoad } from '../support/load.js';
import { waitFor } from '../support/wait-for.js';
import { cliJson, doctor, like } from './cli.js';

const manual = readFileSync('docs/production.md', 'utf8');
const rulesOf = (user: string) => new RegExp(`^user ${user} on >\\S+ (.*)$`, 'm').exec(manual)![1];

@RedisEntity({ prefix: 'user', ttl: '1h' })
class User {
  @Id() id: string;
  @Indexed({ unique: true }) email: string;
  @Indexed({ range: true }) age: number;
}

let redis: SentinelDeployment;
let dataNodes: Redis[];
let sentinels: Redis[];

const addUser = (nodes: Redis[], name: string, rules: string) =>
  Promise.all(
    nodes.map((node) => node.call('ACL', 'SETUSER', name, 'on', '>secret', ...rules.split(' '))),
  );

/** What an ACL has refused on any node, except to the user that is meant to lack rights. */
async function refusals() {
  const logs = await Promise.all(
    [...dataNodes, ...sentinels].map((node) => node.call('ACL', 'LOG', 128)),
  );
  return logs
    .flat()
    .map((entry) => JSON.stringify(entry))
    .filter((entry) => !entry.includes('"bare"'));
}

beforeAll(async () => {
  redis = await startSentinelDeployment({
    username: 'app',
    password: 'secret',
    acl: rulesOf('app'),
    sentinelUsername: 'watcher',
    sentinelPassword: 'secret',
    sentinelAcl: rulesOf('watcher'),
  });
  dataNodes = redis.nodes.map((node) => redis.connect(node));
  sentinels = redis.sentinels.map((node) => redis.connect(node));

  for (const user of ['sentinel', 'replica']) await addUser(dataNodes, user, rulesOf(user));
  const dualChannel = 'dual-channel-replication-enabled';
  const hasDualChannel = ((await dataNodes[0].config('GET', dualChannel)) as string[]).length > 0;
  await redis.configure({
    masteruser: 'replica',
    masterauth: 'secret',
    ...(hasDualChannel && { [dualChannel]: true }),
  });
  // So that the replicas need a full sync.
  await dataNodes[0].call('DEBUG', 'CHANGE-REPL-ID');
  await dataNodes[0].call('CLIENT', 'KILL', 'TYPE', 'replica');
  for (const sentinel of sentinels) {
    await sentinel.call(
      'SENTINEL',
      'SET',
      'mymaster',
      'auth-user',
      'sentinel',
      'auth-pass',
      'secret',
    );
  }
  await waitFor(async () =>
    /^(?=.*user=sentinel)(?=.*user=replica)/s.test(String(await dataNodes[0].client('LIST'))),
  );
  await redis.waitUntilReady();
});

afterAll(async () => {
  await closeApps();
  await redis.stop();
});

it("runs every feature through a failover under the manual's ACL rules, and is refused nothing", async () => {
  const { app, service, client, log } = await startApp(
    {
      ...redis.options(),
      keyPrefix: 'shop:',
      channelPrefix: 'shop:',
      clients: {
        safe: { db: 1, exactlyOnce: true, waitForReplicas: 1 },
        reader: { readFrom: 'replica' },
      },
    },
    {
      imports: [RedisSentinelModule.forFeature([User]), TerminusModule, RedisSentinelHealthModule],
    },
  );
  const safe = service.client('safe');
  const cache = app.get(RedisCache);
  const users = app.get(getRedisRepositoryToken(User));
  const health = app.get(RedisSentinelHealthIndicator);
  const heard: unknown[] = [];
  client.messages('news').subscribe((message) => heard.push(message));

  async function useEverything(id: string) {
    await client.set('key', id);
    expect(await service.client('reader').get('key')).toBe(id);
    expect(await safe.multi().incr(id).exec()).toEqual([[null, 1]]);
    await client.withConnection((connection) => connection.watch('key'));
    expect(await client.deleteByPattern('ke*')).toBe(1);
    await waitFor(async () => (await client.publish('news', id)) && heard.includes(id));

    await cache.getOrSet(id, () => id, { tags: ['tag'], memory: true });
    expect(await cache.get(id)).toBe(id);
    await cache.invalidateTags(['tag']);
    expect(await cache.get(id)).toBeUndefined();
    await cache.clear();

    await users.save({ id, email: id, age: 30 });
    await users.update(id, { age: 31 });
    await users.reindex();
    expect(await users.find({ where: { age: { gte: 31 } } })).toMatchObject([{ id }]);
    await users.delete(id);
  }

  await useEverything('before');
  for (const check of ['pingCheck', 'sentinelCheck', 'replicationCheck', 'memoryCheck'] as const) {
    expect(await health[check]('redis')).toMatchObject({ redis: { status: 'up' } });
  }

  // The manual also says that a failover needs none of the optional rights.
  await addUser(dataNodes, 'bare', '~* +rpush +lrange');
  const bare = await startApp({ ...redis.options(), username: 'bare' });
  const loads = [client, safe, bare.client].map((one) => startLoad(one, { writers: 2 }));
  const popped = client.blpop('jobs', 0);
  await waitFor(async () => (await dataNodes[0].info('clients')).includes('blocked_clients:1'));
  await redis.failover();
  for (const load of loads) {
    await load.progress(20);
    expect(await load.audit()).toEqual(FLAWLESS);
  }
  await client.rpush('jobs', 'job');
  expect((await popped)?.[1]).toBe('job');
  await redis.waitUntilReady();
  await useEverything('after');

  expect(await refusals()).toEqual([]);
  expect(log.filter((line) => /NOPERM|allow/i.test(line))).toEqual([]);
});

it("loses no write in the failover command's own kind of failover, under the same rules", async () => {
  const canCoordinate = /valkey_version:(9|\d\d)/.test(await sentinels[0].info());
  await addUser(sentinels, 'operator', `${rulesOf('watcher')} +sentinel|failover`);
  const { client, service } = await startApp({
    ...redis.options(),
    keyPrefix: 'shop:',
    clients: { safe: { exactlyOnce: true, waitForReplicas: 'auto' } },
  });
  const loads = [client, service.client('safe')].map((one, n) =>
    startLoad(one, { key: `load${n}`, writers: 4 }),
  );

  const result = await cliJson(['failover', '--sentinel-username', 'operator'], redis.env());

  for (const load of loads) await load.progress(20);
  expect(await Promise.all(loads.map((load) => load.audit()))).toEqual([FLAWLESS, FLAWLESS]);
  expect(result).toMatchObject({ code: 0, mode: canCoordinate ? 'coordinated' : 'forced' });
  await redis.waitUntilReady();
  expect(await refusals()).toEqual([]);
});

it("leaves doctor nothing to warn of under the manual's ACL rules", async () => {
  const { code, problems } = await doctor(redis.env(), '--strict', '--key-prefix', 'shop:');
  expect({ code, problems }).toEqual({
    code: 0,
    problems: like(...Array(3).fill(/^unchecked masterauth/)),
  });
});

it("lets an administrator's doctor find the rights that Sentinel and the replicas lack", async () => {
  await addUser(dataNodes, 'admin', '~* &* +@all');
  const problems = async () => (await doctor(redis.env(), '--username', 'admin')).problems;
  expect(await problems()).toEqual([]);

  await addUser([dataNodes[0]], 'sentinel', '-config -failover');
  await addUser([dataNodes[0]], 'replica', '-psync');
  const found = await problems();
  await addUser([dataNodes[0]], 'sentinel', rulesOf('sentinel'));
  await addUser([dataNodes[0]], 'replica', rulesOf('replica'));

  const canCoordinate = /valkey_version:(9|\d\d)/.test(await sentinels[0].info());
  expect(found).toEqual(
    like(
      /^failure promotion.*would hang.*=> allow \+config\|rewrite for/,
      ...(canCoordinate ? [/^warning promotion.*coordinated.*=> allow \+failover for/] : []),
      /^failure promotion.*masteruser.*=> allow \+psync for/,
    ),
  );
});

it("keeps the manual's users from what they have no need of", async () => {
  const verdict = (node: Redis, user: string, line: string) =>
    node.call('ACL', 'DRYRUN', user, ...line.split(' '));
  for (const line of [
    'flushall',
    'config get *',
    'function flush',
    'get other',
    'publish __sentinel__:hello x',
  ]) {
    expect(await verdict(dataNodes[0], 'app', line)).toContain('no permissions');
  }
  for (const line of ['sentinel failover mymaster', 'sentinel remove mymaster']) {
    expect(await verdict(sentinels[0], 'watcher', line)).toContain('no permissions');
  }
});
