import { EventEmitter } from 'node:events';
import {
  escapeGlob,
  type FeatureClient,
  type RedisSentinelClient,
  setImmediate,
} from '../../client/index.js';
import { invalidOption, outcomeUnknown, unavailable } from '../../errors.js';
import { type Duration, show } from '../../options/duration.js';
import { check, group, timeout } from '../../options/value-schemas.js';
import { failureLog } from '../failure-log.js';
import { keyPart } from '../key-part.js';
import { scanValues, storeClientOf } from '../store-client.js';
import { DEFAULT_TIMEOUT_MS, TimeLimit } from '../time-limit.js';

export interface RedisKeyvStoreOptions {
  /** How long a call waits for a Redis that is away. Default: `'250ms'`. */
  timeout?: Duration;
}

const OWNER = 'RedisKeyvStore';
const FORMAT = 'nrs-keyv:1:';
const schema = group({ timeout: timeout(1) });

// Past these, an outage would fill the client's queue with calls that nobody waits for.
const MAX_OVERDUE_READS = 64;
const MAX_OVERDUE_WRITES = 1_000;

/**
 * A store for Keyv, and so for @nestjs/cache-manager. While Redis is away a read is a miss. A write
 * then fails, but stays queued, so that a failover does not bring back what it replaces.
 */
export class RedisKeyvStore extends EventEmitter {
  /** Keyv offers `iterator()` only for the dialects that it knows. */
  readonly opts = { dialect: 'redis', url: '' };

  // #fields, so that logging a cache cannot print credentials.
  readonly #client: FeatureClient;
  readonly #redis: RedisSentinelClient;
  readonly #reads: TimeLimit;
  readonly #writes: TimeLimit;
  readonly #logMiss: (error: unknown) => void;
  readonly #logFailure: (error: unknown) => void;
  #namespace?: string;
  #prefix = prefixOf(undefined);

  constructor(client: RedisSentinelClient, options: RedisKeyvStoreOptions = {}) {
    super();
    this.#client = storeClientOf(client, OWNER);
    this.#redis = client;
    const { timeout = DEFAULT_TIMEOUT_MS } = check(schema, options, OWNER);
    this.#reads = new TimeLimit(timeout, (reason) => new Error(reason));
    this.#writes = new TimeLimit(timeout, (reason) => outcomeUnknown('write', reason));
    this.#logMiss = failureLog(this.#client, 'The Keyv store takes failed reads for misses');
    this.#logFailure = failureLog(this.#client, 'A write of the Keyv store failed');
  }

  /** Set by Keyv. */
  get namespace(): string | undefined {
    return this.#namespace;
  }

  set namespace(namespace: string | undefined) {
    this.#namespace = namespace;
    this.#prefix = prefixOf(namespace);
  }

  get<Value>(key: string): Promise<Value | undefined> {
    return this.#read(
      () => this.#redis.get(this.#prefix + key),
      (text) => (text ?? undefined) as Value | undefined,
    );
  }

  async getMany<Value>(keys: string[]): Promise<(Value | undefined)[]> {
    if (keys.length === 0) return [];
    return this.#read(
      () => this.#redis.mget(keys.map((key) => this.#prefix + key)),
      (texts) => keys.map((_, i) => (texts?.[i] ?? undefined) as Value | undefined),
    );
  }

  has(key: string): Promise<boolean> {
    return this.#read(() => this.#redis.exists(this.#prefix + key), Boolean);
  }

  hasMany(keys: string[]): Promise<boolean[]> {
    return Promise.all(keys.map((key) => this.has(key)));
  }

  async set(key: string, value: unknown, ttl?: number): Promise<boolean> {
    if (typeof value !== 'string') {
      throw invalidOption('serialize of Keyv', `it must give a string, but gave ${show(value)}.`);
    }
    if (this.#writes.overdue >= MAX_OVERDUE_WRITES) {
      await nextTurn();
      throw unavailable('set', 'the master is away.');
    }
    const name = this.#prefix + key;
    // Keyv takes 0 for no expiry, and a time that has passed for an expired value.
    const ms = ttl && ttl < Number.MAX_SAFE_INTEGER ? Math.max(Math.ceil(ttl), 1) : undefined;
    await this.#write(ms ? this.#redis.psetex(name, ms, value) : this.#redis.set(name, value));
    return true;
  }

  delete(key: string): Promise<boolean> {
    return this.deleteMany([key]);
  }

  /** Resolves to whether any of them existed. */
  async deleteMany(keys: string[]): Promise<boolean> {
    if (keys.length === 0) return false;
    return (await this.#write(this.#redis.unlink(keys.map((key) => this.#prefix + key)))) > 0;
  }

  /** Deletes this namespace alone. It scans, so `timeout` does not apply. */
  async clear(): Promise<void> {
    await this.#redis.deleteByPattern(`${escapeGlob(this.#prefix)}*`);
  }

  async *iterator<Value>(
    namespace = this.#namespace,
  ): AsyncGenerator<(string | Awaited<Value>)[], void> {
    const prefix = prefixOf(namespace);
    for await (const [key, value] of scanValues(this.#redis, `${escapeGlob(prefix)}*`)) {
      yield [key.slice(prefix.length), value];
    }
  }

  /** `decode` gets nothing if the read failed. */
  #read<Reply, T>(send: () => Promise<Reply>, decode: (reply?: Reply) => T): Promise<T> {
    const { isUnreachable, settings } = this.#client;
    const isAway = isUnreachable && settings.readFrom === 'master';
    if (isAway || this.#reads.overdue >= MAX_OVERDUE_READS) {
      this.#logMiss(new Error('Redis is away.'));
      return nextTurn().then(() => decode());
    }
    return this.#reads.within(send()).then(decode, (error) => {
      this.#logMiss(error);
      return decode();
    });
  }

  #write<T>(reply: Promise<T>): Promise<T> {
    return this.#writes.within(reply).catch((error) => {
      // Keyv tells only its own listeners, and cache-manager has none.
      this.#logFailure(error);
      throw error;
    });
  }
}

function prefixOf(namespace = ''): string {
  return `${FORMAT}${keyPart(namespace)}:`;
}

/** So that a caller in a loop cannot keep the client from reconnecting. */
function nextTurn(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}
