import { type SessionData, Store } from 'express-session';
import {
  escapeGlob,
  type FeatureClient,
  LuaScript,
  nextTick,
  type RedisSentinelClient,
} from '../../client/index.js';
import { commandRefused, invalidOption } from '../../errors.js';
import { type Duration, toMilliseconds } from '../../options/duration.js';
import { check, group, mindingUnit, optional, text } from '../../options/value-schemas.js';
import { scanKeys, scanValues, storeClientOf } from '../store-client.js';

export interface RedisSessionStoreOptions {
  /** Follows the client's `keyPrefix`. Default: `'sess:'`, as in connect-redis. */
  prefix?: string;
  /** The life of a session whose cookie has no expiry, from its last use. Default: `'1d'`. */
  ttl?: Duration;
}

type SessionCallback<T> = (error: unknown, result?: T) => void;

const OWNER = 'RedisSessionStore';
/** connect-redis counts in seconds, so a number below this was likely copied from it. */
const HOUR_MS = 3_600_000;
const schema = group(
  {
    prefix: text().optional(),
    ttl: mindingUnit(
      optional((value) => value as Duration),
      HOUR_MS,
    ),
  },
  { client: 'the client is the first argument' },
);

/** Unlike DEL it has one reply, so it is sent again when that is lost. */
const DESTROY = new LuaScript('destroy', 'repeatable', "redis.call('DEL', KEYS[1])");

/**
 * A store for express-session, in the format of connect-redis. While Redis is away a call waits and
 * then fails: a miss would log the user out.
 */
export class RedisSessionStore extends Store {
  readonly #client: FeatureClient;
  /** The master alone, since the last request may have gone to another process. */
  readonly #redis: RedisSentinelClient;
  readonly #prefix: string;
  readonly #ttl: number;

  constructor(client: RedisSentinelClient, options: RedisSessionStoreOptions = {}) {
    super();
    this.#client = storeClientOf(client, OWNER);
    const { prefix = 'sess:', ttl = '1d' } = check(schema, options, OWNER, (message) =>
      this.#client.warn(message),
    );
    this.#redis = client.master;
    this.#prefix = prefix;
    this.#ttl = toMilliseconds(ttl, `ttl of ${OWNER}`);
    if (this.#ttl === 0) throw invalidOption(`ttl of ${OWNER}`, 'it must be more than 0.');
  }

  get(id: string, callback: SessionCallback<SessionData | null>): void {
    answer(callback, async () => {
      const text = await this.#redis.get(this.#prefix + id);
      return text ? parse(text) : null;
    });
  }

  set(id: string, session: SessionData, callback?: SessionCallback<void>): void {
    const ms = this.#lifeOf(session);
    if (ms <= 0) return this.destroy(id, callback);
    answer(callback, async () => {
      await this.#redis.psetex(this.#prefix + id, ms, JSON.stringify(session));
    });
  }

  override touch(id: string, session: SessionData, callback?: SessionCallback<void>): void {
    const ms = this.#lifeOf(session);
    if (ms <= 0) return this.destroy(id, callback);
    answer(callback, async () => void (await this.#redis.pexpire(this.#prefix + id, ms)));
  }

  destroy(id: string, callback?: SessionCallback<void>): void {
    const keys = [this.#client.settings.keyPrefix + this.#prefix + id];
    answer(
      callback,
      async () => void (await this.#client.runScript({ script: DESTROY, keys, args: [] })),
    );
  }

  /** Each with its `id`, as connect-redis gives them. */
  override all(callback: SessionCallback<(SessionData & { id: string })[]>): void {
    answer(callback, async () => {
      const sessions = [];
      for await (const [key, text] of scanValues(this.#redis, this.#pattern('all'))) {
        sessions.push({ ...parse(text), id: key.slice(this.#prefix.length) });
      }
      return sessions;
    });
  }

  ids(callback: SessionCallback<string[]>): void {
    answer(callback, () => this.#ids('ids'));
  }

  override length(callback: SessionCallback<number>): void {
    answer(callback, async () => (await this.#ids('length')).length);
  }

  override clear(callback?: SessionCallback<void>): void {
    answer(callback, async () => void (await this.#redis.deleteByPattern(this.#pattern('clear'))));
  }

  async #ids(method: string): Promise<string[]> {
    const ids: string[] = [];
    for await (const keys of scanKeys(this.#redis, this.#pattern(method))) {
      for (const key of keys) ids.push(key.slice(this.#prefix.length));
    }
    return ids;
  }

  #lifeOf(session: SessionData): number {
    const expires = session.cookie?.expires;
    return expires ? new Date(expires).getTime() - Date.now() : this.#ttl;
  }

  #pattern(method: string): string {
    if (this.#prefix) return `${escapeGlob(this.#prefix)}*`;
    throw commandRefused(method, 'with an empty prefix, sessions cannot be told from other keys');
  }
}

function parse(text: string): SessionData {
  try {
    return JSON.parse(text) as SessionData;
  } catch {
    // The parser's own message quotes the session.
    throw new SyntaxError('A stored session is not JSON. Was it written with another serializer?');
  }
}

/** Outside the promise, so that a callback that throws is not called again with its own error. */
function answer<T>(callback: SessionCallback<T> | undefined, work: () => Promise<T>): void {
  work().then(
    (result) => nextTick(() => callback?.(null, result)),
    (error) => nextTick(() => callback?.(error)),
  );
}
