import { Redis, type RedisOptions } from 'ioredis';
import { type RedisSentinelOptions, RedisSentinelService } from 'nestjs-redis-sentinel';
import { createSentinel } from 'redis';
import { startApp } from '../harness/setup.js';

/** The commands that the suites need, the same for every client. */
export interface Client {
  get(key: string): Promise<unknown>;
  set(key: string, value: string): Promise<unknown>;
  incr(key: string): Promise<unknown>;
  rpush(key: string, value: string): Promise<unknown>;
  close(): Promise<void>;
}

type Commands = Pick<Redis, 'get' | 'set' | 'incr' | 'rpush'>;
type Address = { host: string; port: number };

/** What a client needs to know of a deployment. */
export interface Servers {
  sentinels: readonly Address[];
  options(): RedisSentinelOptions;
  master(): Promise<Address>;
}

const ignore = (): void => {};
const addressOf = ({ host, port }: Address): Address => ({ host, port });

function adapt(redis: Commands, close: () => Promise<void> | void): Client {
  return {
    get: (key) => redis.get(key),
    set: (key, value) => redis.set(key, value),
    incr: (key) => redis.incr(key),
    rpush: (key, value) => redis.rpush(key, value),
    close: async () => close(),
  };
}

export async function ours(redis: Servers, options?: RedisSentinelOptions): Promise<Client> {
  const app = await startApp({ ...redis.options(), ...options });
  return adapt(app.get(RedisSentinelService).client(), () => app.close());
}

export async function ioredis(redis: Servers, options?: RedisOptions): Promise<Client> {
  const sentinels = redis.sentinels.map(addressOf);
  const client = new Redis({ sentinels, name: 'mymaster', ...options, replyMapping: 'legacy' });
  await client.on('error', ignore).ping();
  return adapt(client, () => client.disconnect());
}

/** What ioredis's own options can do for a failover. */
export const TUNED_FOR_FAULTS: RedisOptions = {
  failoverDetector: true,
  retryStrategy: () => 20,
  sentinelRetryStrategy: () => 20,
  connectTimeout: 500,
  sentinelCommandTimeout: 500,
  disconnectTimeout: 20,
  maxRetriesPerRequest: null,
  reconnectOnError: (error) => (error.message.includes('READONLY') ? 2 : false),
};

export async function nodeRedis(redis: Servers): Promise<Client> {
  const client = createSentinel({
    name: 'mymaster',
    sentinelRootNodes: redis.sentinels.map(addressOf),
  });
  client.on('error', ignore);
  await client.connect();
  return {
    get: (key) => client.get(key),
    set: (key, value) => client.set(key, value),
    incr: (key) => client.incr(key),
    rpush: (key, value) => client.rPush(key, value),
    close: async () => client.destroy(),
  };
}
