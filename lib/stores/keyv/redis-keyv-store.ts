import { EventEmitter } from 'node:events';
import { escapeGlob, type RedisSentinelClient, sleep } from '../../client/index.js';
import { invalidOption, outcomeUnknown } from '../../errors.js';
import type { Duration } from '../../options/duration.js';
import { show } from '../../options/show.js';
import { check, group, timeout } from '../../options/value-schemas.js';
import { failureLog } from '../failure-log.js';
import { keyPart } from '../key-part.js';
import { scanValues, storeClientOf } from '../store-client.js';
import { DEFAULT_TIMEOUT_MS, TimeLimit } from '../time-limit.js';
import { KeyvReader } from './keyv-reader.js';

export interface RedisKeyvStoreOptions {
  /** How long a call waits for a Redis that is away. Default: `'250ms'`. */
  timeout?: Duration;
}

const OWNER = 'RedisKeyvStore';
const FORMAT = 'nrs-keyv:1:';
const schema = group({ timeout: timeout(1) });

/** Past this, an outage would fill the client's queue with values that nobody waits for. */
const MAX_OVERDUE_WRITES = 1_000;

/**
 * A store for Keyv, and so for @nestjs/cache-manager. While Redis is away a read is a miss. A write
 * then fails, but stays queued, so that a failover does not bring back what it replaces.
 */
export class RedisKeyvStore extends EventEmitter {
  /** Keyv offers `iterator()` only for the dialects that it knows. */
  readonly opts = { dialect: 'redis', url: '' };

  // #fields, so that logging a cache cannot print credentials.
  readonly #redis: RedisSentinelClient;
  readonly #reader: KeyvReader;
  readonly #writes: TimeLimit;
  readonly #logFailure: (error: unknown) => void;
  /** Keys whose new values were too many to queue. Their old ones must still go. */
  readonly #outdated = new Set<string>();
  #namespace?: string;
  #prefix = prefixOf(undefined);

  constructor(client: RedisSentinelClient, options: RedisKeyvStoreOptions = {}) {
    super();
    const own = storeClientOf(client, OWNER);
    this.#redis = client;
    const { timeout = DEFAULT_TIMEOUT_MS } = check(schema, options, OWNER);
    this.#reader = new KeyvReader(own, client, timeout);
    this.#writes = new TimeLimit(
      timeout,
      (reason) => outcomeUnknown('write', reason),
      () => this.#deleteOutdated(),
    );
    this.#logFailure = failureLog(own, 'A write of the Keyv store failed');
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
    return this.#reader.get(this.#prefix + key) as Promise<Value | undefined>;
  }

  getMany<Value>(keys: string[]): Promise<(Value | undefined)[]> {
    return Promise.all(keys.map((key) => this.get<Value>(key)));
  }

  has(key: string): Promise<boolean> {
    return this.#reader.has(this.#prefix + key);
  }

  hasMany(keys: string[]): Promise<boolean[]> {
    return Promise.all(keys.map((key) => this.has(key)));
  }

  async set(key: string, value: unknown, ttl?: number): Promise<boolean> {
    if (typeof value !== 'string') {
      throw invalidOption('serialize of Keyv', `it must give a string, but gave ${show(value)}.`);
    }
    const name = this.#prefix + key;
    if (this.#writes.overdue >= MAX_OVERDUE_WRITES) {
      this.#outdated.add(name);
      // Later, so that a caller in a loop cannot keep the client from reconnecting.
      await sleep(0);
      throw outcomeUnknown('set', 'the master is away, so the key will be deleted instead.');
    }
    // Keyv takes 0 for no expiry, and a time that has passed for an expired value.
    const ms = ttl && ttl < Number.MAX_SAFE_INTEGER ? Math.max(Math.ceil(ttl), 1) : undefined;
    await this.#write([name], () =>
      ms ? this.#redis.psetex(name, ms, value) : this.#redis.set(name, value),
    );
    return true;
  }

  delete(key: string): Promise<boolean> {
    return this.deleteMany([key]);
  }

  /** Resolves to whether any of them existed. */
  async deleteMany(keys: string[]): Promise<boolean> {
    if (keys.length === 0) return false;
    const names = keys.map((key) => this.#prefix + key);
    return (await this.#write(names, () => this.#redis.unlink(names))) > 0;
  }

  /** Deletes this namespace alone. It scans, so `timeout` does not apply. */
  async clear(): Promise<void> {
    this.#reader.sendReadsOf('all');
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

  #deleteOutdated(): void {
    if (this.#outdated.size === 0) return;
    this.#redis.unlink([...this.#outdated]).catch(this.#logFailure);
    this.#outdated.clear();
  }

  #write<T>(keys: string[], send: () => Promise<T>): Promise<T> {
    this.#reader.sendReadsOf(keys);
    return this.#writes.within(send()).catch((error) => {
      // Keyv tells only its own listeners, and cache-manager has none.
      this.#logFailure(error);
      throw error;
    });
  }
}

function prefixOf(namespace = ''): string {
  return `${FORMAT}${keyPart(namespace)}:`;
}
