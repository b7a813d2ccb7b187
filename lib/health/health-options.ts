import type { Duration } from '../options/duration.js';
import { show } from '../options/show.js';
import {
  group,
  integer,
  optional,
  Problem,
  readNumber,
  timeout,
} from '../options/value-schemas.js';

export interface RedisCheckOptions {
  /** The name of the client whose connections are looked at. @default 'default' */
  client?: string;
  /** The check answers within this time. @default '1s' */
  timeout?: Duration;
}

export interface RedisSentinelCheckOptions extends RedisCheckOptions {
  /** Down if fewer sentinels answer. */
  minSentinels?: number;
}

export interface RedisReplicationCheckOptions extends RedisCheckOptions {
  /** Down if fewer replicas have their link up. @default the client's `waitForReplicas` */
  minReplicas?: number;
  /** Down if a replica is further behind the master. */
  maxLagBytes?: number;
}

export interface RedisMemoryCheckOptions extends RedisCheckOptions {
  /** Down if the master uses a greater share of its `maxmemory`, from 0 to 1. */
  maxUsedRatio?: number;
  /** Down if the master uses more. */
  maxUsedBytes?: number;
}

export const DEFAULT_TIMEOUT_MS = 1_000;

const common = {
  client: optional((value) =>
    typeof value === 'string' ? value : new Problem(`${show(value)} is not a client's name`),
  ),
  timeout: timeout(1),
};

const ratio = optional((value) => {
  const share = readNumber(value);
  return share >= 0 && share <= 1
    ? share
    : new Problem(`${show(value)} is not between 0 and 1; for 90%, give 0.9`);
});

export const OPTION_SCHEMAS = {
  pingCheck: group(common),
  sentinelCheck: group({ ...common, minSentinels: integer(0) }),
  replicationCheck: group({ ...common, minReplicas: integer(0), maxLagBytes: integer(0) }),
  memoryCheck: group({ ...common, maxUsedRatio: ratio, maxUsedBytes: integer(0) }),
};
