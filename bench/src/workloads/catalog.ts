import { createHash } from 'node:crypto';
import type { Redis } from 'ioredis';
import type { RedisClientType } from 'redis';

export type ScriptedRedis = Redis & { hit(key: string, limit: string): Promise<unknown> };

/** One kind of call, as each client spells it. `n` counts the calls. */
export interface Workload {
  /** For the command line. */
  name: string;
  title: string;
  inFlight: number;
  ioredis: (client: ScriptedRedis, n: number) => Promise<unknown>;
  nodeRedis: (client: RedisClientType, n: number) => Promise<unknown>;
  /** The same for redis-benchmark, which can send only one kind of command. */
  limit?: { command: string[]; commandsPerCall?: number };
}

const times = <T>(count: number, make: (i: number) => T): T[] =>
  Array.from({ length: count }, (_, i) => make(i));

/** Cycles through names that are made beforehand, so that no client pays for them. */
function cycle<T>(count: number, make: (i: number) => T): (n: number) => T {
  const all = times(count, make);
  return (n) => all[n % count]!;
}

const KEYS = 10_007;
const HASHES = 1_009;
const LARGE_KEYS = 31;
const VALUE = 'v'.repeat(100);
const LARGE_VALUE = 'v'.repeat(100_000);
const FIELDS = Object.fromEntries(times(20, (i) => [`field${i}`, VALUE]));
const SCRIPT = `
local hits = redis.call('INCR', KEYS[1])
if hits == 1 then redis.call('EXPIRE', KEYS[1], 600) end
return hits <= tonumber(ARGV[1]) and 1 or 0`;

const key = cycle(KEYS, (i) => `key:${i}`);
const counter = cycle(KEYS, (i) => `counter:${i}`);
const hash = cycle(HASHES, (i) => `hash:${i}`);
const largeKey = cycle(LARGE_KEYS, (i) => `large:${i}`);
const fiftyKeys = cycle(200, (i) => times(50, (j) => key(i * 50 + j)));
const digest = createHash('sha1').update(SCRIPT).digest('hex');

export async function plant(client: Redis): Promise<void> {
  await Promise.all([
    ...times(KEYS, (i) => client.set(key(i), VALUE)),
    ...times(HASHES, (i) => client.hset(hash(i), FIELDS)),
    ...times(LARGE_KEYS, (i) => client.set(largeKey(i), LARGE_VALUE)),
    client.script('LOAD', SCRIPT),
  ]);
}

export function withScript(client: Redis): ScriptedRedis {
  client.defineCommand('hit', { numberOfKeys: 1, lua: SCRIPT });
  return client as ScriptedRedis;
}

export const GET: Workload = {
  name: 'get',
  title: '`GET`',
  inFlight: 64,
  ioredis: (client, n) => client.get(key(n)),
  nodeRedis: (client, n) => client.get(key(n)),
  limit: { command: ['GET', key(0)] },
};

export const WORKLOADS: Workload[] = [
  { ...GET, name: 'get-alone', title: '`GET`, one at a time', inFlight: 1 },
  GET,
  {
    name: 'set',
    title: '`SET … EX`',
    inFlight: 64,
    ioredis: (client, n) => client.set(key(n), VALUE, 'EX', 600),
    nodeRedis: (client, n) => client.set(key(n), VALUE, { expiration: { type: 'EX', value: 600 } }),
    limit: { command: ['SET', key(0), VALUE, 'EX', '600'] },
  },
  {
    name: 'hgetall',
    title: '`HGETALL` of 20 fields',
    inFlight: 64,
    ioredis: (client, n) => client.hgetall(hash(n)),
    nodeRedis: (client, n) => client.hGetAll(hash(n)),
    limit: { command: ['HGETALL', hash(0)] },
  },
  {
    name: 'hset',
    title: '`HSET` of 20 fields',
    inFlight: 64,
    ioredis: (client, n) => client.hset(hash(n), FIELDS),
    nodeRedis: (client, n) => client.hSet(hash(n), FIELDS),
    limit: { command: ['HSET', hash(0), ...Object.entries(FIELDS).flat()] },
  },
  {
    name: 'mget',
    title: '`MGET` of 50',
    inFlight: 64,
    ioredis: (client, n) => client.mget(fiftyKeys(n)),
    nodeRedis: (client, n) => client.mGet(fiftyKeys(n)),
    limit: { command: ['MGET', ...fiftyKeys(0)] },
  },
  {
    name: 'pipeline',
    title: 'a pipeline of 10 `GET`s',
    inFlight: 64,
    ioredis(client, n) {
      const pipeline = client.pipeline();
      for (let i = 0; i < 10; i++) pipeline.get(key(n * 10 + i));
      return pipeline.exec();
    },
    nodeRedis(client, n) {
      const pipeline = client.multi();
      for (let i = 0; i < 10; i++) pipeline.get(key(n * 10 + i));
      return pipeline.execAsPipeline();
    },
    limit: { command: ['GET', key(0)], commandsPerCall: 10 },
  },
  {
    name: 'multi',
    title: '`MULTI` of `INCR` and `EXPIRE`',
    inFlight: 64,
    ioredis: (client, n) => client.multi().incr(counter(n)).expire(counter(n), 600).exec(),
    nodeRedis: (client, n) => client.multi().incr(counter(n)).expire(counter(n), 600).exec(),
  },
  {
    name: 'script',
    title: 'a `defineCommand` script',
    inFlight: 64,
    ioredis: (client, n) => client.hit(counter(n), '100'),
    nodeRedis: (client, n) => client.evalSha(digest, { keys: [counter(n)], arguments: ['100'] }),
    limit: { command: ['EVALSHA', digest, '1', counter(0), '100'] },
  },
  {
    name: 'get-large',
    title: '`GET` of 100 kB, 16 in flight',
    inFlight: 16,
    ioredis: (client, n) => client.get(largeKey(n)),
    nodeRedis: (client, n) => client.get(largeKey(n)),
    limit: { command: ['GET', largeKey(0)] },
  },
  {
    name: 'set-large',
    title: '`SET` of 100 kB, 16 in flight',
    inFlight: 16,
    ioredis: (client, n) => client.set(largeKey(n), LARGE_VALUE),
    nodeRedis: (client, n) => client.set(largeKey(n), LARGE_VALUE),
    limit: { command: ['SET', largeKey(0), LARGE_VALUE] },
  },
];
