import type { ConnectionOptions } from 'node:tls';
import type { Address } from './address.js';
import type { BackoffSettings } from './backoff.js';
import type { CacheSettings } from './cache-options.js';
import type { Password, ReadFrom } from './options-types.js';
import type { ValueCodec } from './value-codecs.js';

export const DEFAULT_CLIENT = 'default';

/** What it takes to get into a node. */
export interface Access {
  username?: string;
  password?: Password;
  tls?: ConnectionOptions;
  /** Unset for both. */
  family?: 4 | 6;
}

export type NatMap = (announced: Address) => Address | undefined;

export interface SentinelSource {
  kind: 'sentinel';
  sentinels: Address[];
  access: Access;
  masterName: string;
  natMap?: NatMap;
}

export interface ServerSource {
  kind: 'server';
  server: Address;
}

/** One client's options: checked, with defaults filled in and durations in milliseconds. */
export interface ClientSettings {
  name: string;
  source: SentinelSource | ServerSource;
  access: Access;
  db: number;
  keyPrefix: string;
  channelPrefix: string;
  readFrom: ReadFrom;
  preferredReplicas?: (replica: Address) => boolean;
  maxReplicaLag: number;
  commandTimeout: number;
  retry: { attempts: number; backoff: BackoffSettings };
  maxQueuedCommands: number;
  poolSize: number;
  waitForReplicas: number | 'auto';
  exactlyOnce: boolean;
  startup: 'required' | 'background' | 'lazy';
  startupTimeout: number;
  shutdownTimeout: number;
  cache: CacheSettings;
  codecs: readonly ValueCodec[];
}
