import type { Redis } from 'ioredis';
import type { Address } from '../options/address.js';
import type { ClientSettings } from '../options/settings.js';
import type { TopologySnapshot } from '../topology/topology.js';
import type { Argument } from '../wire/resp.js';
import type { ScriptRequest } from './calls/script-call.js';
import type { KeyListener, KeyTracking } from './connections/key-tracker.js';
import type { CacheStats, ClientStats, Counters } from './context.js';
import type { Inspector } from './inspection/inspector.js';

/** `master` sends every read to the master. */
export type UserClient = Redis & { readonly master: Redis };

export interface ClientWatcher {
  /**
   * The master is now another server, or another run of the same one, and may lack the last writes
   * that were acknowledged by `lastReplyAt`. Called before anything is sent to it.
   */
  serverChanged?(lastReplyAt: number): void;
  closed?(): void;
}

export interface ChannelListener {
  message(text: string): void;
  /** The subscription is in place, anew after each gap. */
  confirmed?(): void;
  /** With an error if Redis refused the subscription, and without at shutdown. */
  ended?(error?: Error): void;
}

/** All that a feature may do with one named client. Times are those of `performance.now()`. */
export interface FeatureClient {
  readonly settings: ClientSettings;
  readonly counters: Counters;
  /** Filled by the cache, for `stats()`. */
  readonly cacheStats: Map<string, CacheStats>;
  /** The client that users hold, for ordinary commands. */
  readonly redis: UserClient;

  readonly isConnected: boolean;
  /** The last attempt to reach the master failed. */
  readonly isUnreachable: boolean;
  /** Sentinel is promoting a replica: reads go on, and writes wait. */
  readonly isFailingOver: boolean;
  /** Neither most sentinels nor any replica vouches for the master. */
  readonly isIsolated: boolean;
  /** The app is shutting down, and new calls are refused. */
  readonly isClosing: boolean;
  readonly isClosed: boolean;
  /** How long the master has kept this client waiting with no progress. Our own queue counts 0. */
  stalledFor(): number;
  /** What has come from the master. It starts anew with each connection. */
  readonly bytesRead: number;

  /** Runs one of this package's scripts. One that only reads follows `readFrom` on `'any'`. */
  runScript(request: ScriptRequest, route?: 'any' | 'master'): Promise<unknown>;
  /**
   * Sends reads to the master back to back, and resolves to their replies as text. It skips
   * ioredis's work for each argument, so `keys` and the commands carry `keyPrefix` already.
   */
  read(commands: readonly (readonly Argument[])[], keys: readonly string[]): Promise<unknown[]>;
  /** Sends what is queued for the master without waiting for the end of the event loop's turn. */
  flush(): void;

  watch(watcher: ClientWatcher): void;
  /** `channel` is a whole name. Returns the way to unsubscribe. */
  subscribe(channel: string, listener: ChannelListener): () => void;
  /** Hears from the master of every change to a key that starts with one of `prefixes`. */
  trackKeys(prefixes: readonly string[], listener: KeyListener): KeyTracking;
  /** Asks the nodes themselves, past the queue. `waitMs` bounds each answer. */
  inspect(waitMs: number): Inspector;

  topology(): TopologySnapshot;
  /** Where this app dials an address that a node announces. */
  locate(announced: Address): Address;
  sharesDatabaseWith(other: FeatureClient): boolean;
  stats(): ClientStats;
  warn(message: string): void;
}

/** The clients of one app, and their injection token. */
export abstract class FeatureClients {
  /** The named clients, then those from `db()`. */
  abstract get all(): FeatureClient[];
  /** Throws `INVALID_OPTIONS` for a name that no client has. */
  abstract get(name?: string): FeatureClient;
  /** The ms left of a client's `shutdownTimeout`. The first call starts the time, for all clients. */
  abstract graceLeft(client: FeatureClient): number;
}
