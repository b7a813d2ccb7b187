import type { ConnectionOptions } from 'node:tls';
import type { Address } from './address.js';
import type { Backoff } from './backoff.js';
import type { CacheDefaults } from './cache-options.js';
import type { Duration } from './duration.js';
import type { ValueCodec } from './value-codecs.js';

export type ReadFrom = 'master' | 'masterPreferred' | 'replicaPreferred' | 'replica' | 'nearest';

/** A password, or a function that is asked for it for each new connection. */
export type Password = string | (() => string | Promise<string>);

/** An address as text, or in parts. */
type AddressInput = string | { host: string; port?: number | string };

/** A word that editors complete, or any string, as read from the environment. */
type Word<T extends string> = T | (string & Record<never, never>);

/** The options of one client. Numbers and booleans may be strings, as in an environment file. */
export interface RedisClientOptions {
  /** `'a:26379,b:26379'`, or an array of such strings or of `{ host, port }`. */
  sentinels?: string | readonly AddressInput[];
  /** The group that Sentinel watches. @default 'mymaster' */
  masterName?: string;
  /**
   * Instead of `sentinels`: `redis+sentinel://[user:password@]a:26379,b:26379/masterName[/db]`,
   * or `redis://host:port[/db]` for a single server. `rediss` turns TLS on.
   */
  url?: string;
  /** A single server, where neither `sentinels` nor `url` is set. @default 'localhost' with `port` */
  host?: string;
  /** @default 6379 */
  port?: number | string;
  /** For the data nodes. */
  username?: string;
  /** For the data nodes. */
  password?: Password;
  sentinelUsername?: string;
  sentinelPassword?: Password;
  /** `true` or Node's TLS options, for data nodes and sentinels. @default false */
  tls?: boolean | string | ConnectionOptions;
  /** Overrides `tls` for the sentinels. */
  sentinelTls?: boolean | string | ConnectionOptions;
  /**
   * Where to reach each address that Sentinel announces: a table by `'host:port'`, or a function
   * of that key. An address that it leaves out is used as announced.
   */
  natMap?: Record<string, AddressInput> | ((announced: string) => AddressInput | null | undefined);
  /** The address family of look-ups: 4, 6, or 0 for both. @default 0 */
  family?: number | string;
  /** @default 0 */
  db?: number | string;
  /** Put in front of every key, as given. */
  keyPrefix?: string;
  /** Put in front of every pub/sub channel, as given. */
  channelPrefix?: string;
  /** Where reads go. Everything else goes to the master. @default 'master' */
  readFrom?: Word<ReadFrom>;
  /** The only replicas to read from: addresses (with no port, any port), or a predicate. */
  preferredReplicas?: string | readonly AddressInput[] | ((replica: Address) => boolean);
  /** A replica further behind than this gets no reads. @default '2s' */
  maxReplicaLag?: Duration;
  /**
   * The whole life of a call, waiting for a failover included. A blocking command adds its own
   * wait. @default '15s'
   */
  commandTimeout?: Duration;
  /** Attempts count the first. By default a call is tried until its deadline. */
  retry?: { attempts?: number | string; backoff?: Backoff };
  /** How many commands may wait for a connection. @default 100_000 */
  maxQueuedCommands?: number | string;
  /** How many connections blocking commands and `withConnection` may use. @default 32 */
  poolSize?: number | string;
  /**
   * A write resolves only once this many replicas have it. `'auto'` is one replica or, while none is
   * in sync, the word of most sentinels that the node is still the master. @default 0
   */
  waitForReplicas?: number | Word<'auto'>;
  /** A write whose reply was lost gets its true reply and never runs twice. @default false */
  exactlyOnce?: boolean | string;
  /**
   * `'background'` lets the app start while Redis is down, and `'lazy'` dials nothing until the
   * first call. @default 'required'
   */
  startup?: Word<'required' | 'background' | 'lazy'>;
  /** @default '10s' */
  startupTimeout?: Duration;
  /** How long calls under way may finish at shutdown. @default '5s' */
  shutdownTimeout?: Duration;
  /** Defaults for `@Cached` and `RedisCache`. */
  cache?: CacheDefaults;
  /** How the cache and repositories store instances of other classes, at any depth. */
  codecs?: readonly ValueCodec[];
}

/** The top level describes the client named `default`, and is the default of the others. */
export interface RedisSentinelOptions extends RedisClientOptions {
  clients?: Record<string, RedisClientOptions>;
}
