import type { Duration } from '../options/duration.js';

/** Settings by their names in redis.conf, such as `{ maxmemory: '64mb' }`. */
export type RedisSettings = Record<string, string | number | boolean>;

export interface SentinelDeploymentOptions {
  /** The master groups, all watched by the same sentinels. Default: `['mymaster']`. */
  masters?: readonly string[];
  /** Replicas of each master. Default: 2, or 0 without sentinels. */
  replicas?: number;
  /** `0` gives a server that is reached by its URL. Default: 3. */
  sentinels?: number;
  /** An ACL user on the data nodes, in place of the default user. Needs `password`. */
  username?: string;
  password?: string;
  /** The ACL rules of that user. Default: `'~* &* +@all'`. */
  acl?: string | readonly string[];
  /** An ACL user on the sentinels, in place of the default user. Needs `sentinelPassword`. */
  sentinelUsername?: string;
  sentinelPassword?: string;
  /** The ACL rules of that user. Default: `'~* &* +@all'`. */
  sentinelAcl?: string | readonly string[];
  /** Speak TLS only, with a generated CA and a certificate for each node. Default: `false`. */
  tls?: boolean;
  /** The loopback address to listen on. Default: `'127.0.0.1'`. */
  host?: string;
  /**
   * `true` makes the nodes go by `localhost` in place of `host`. A list of loopback names or
   * addresses is dealt out in turn, to the data nodes and again to the sentinels. A certificate is
   * valid for its own node's name alone. Default: `true` with `tls` on 127.0.0.1.
   */
  announceHostnames?: boolean | readonly string[];
  /** Sentinel's `down-after-milliseconds`. Default: `'1s'`. */
  downAfter?: Duration;
  /** Sentinel's `failover-timeout`. Default: `'3s'`. */
  failoverTimeout?: Duration;
  /** Further settings for the data nodes. */
  config?: RedisSettings;
  /** The first of consecutive ports, sentinels first. Default: free ports. */
  port?: number;
  /** A folder that keeps data, ports, roles and certificates. Default: a temporary one. */
  dir?: string;
}

/** One server process. The object stays the same over restarts and changes of role. */
export interface DeploymentNode {
  readonly host: string;
  readonly port: number;
  readonly kind: 'data' | 'sentinel';
  /** The group of a data node. */
  readonly masterName?: string;
}

export interface DeploymentNodeStatus extends DeploymentNode {
  state: 'running' | 'frozen' | 'stopped';
  /** What the node says it is; absent when it does not answer. */
  role?: 'master' | 'replica' | 'sentinel';
  /** Whether a replica is connected to its master. */
  linkUp?: boolean;
  /** How far a data node is in the replication stream, in bytes. */
  offset?: number;
  pid?: number;
}
