import type { ModuleMetadata } from '@nestjs/common';
import type { Redis } from 'ioredis';
import type { RedisClientOptions } from 'nestjs-redis-sentinel';
import type { Load } from '../app/load.js';
import type { Anomaly, Operation } from '../checker/history.js';

/** Calls to make during each fault, and how to tell whether they went right. */
export interface Workload {
  name: string;
  /** It uses what the last release lacks, so `--released` leaves it out. */
  isUnreleased?: boolean;
  imports?: ModuleMetadata['imports'];
  /**
   * Further named clients. A workload whose `audit` cannot find every write that is lost must use
   * one, since the default client's `writes-lost` is held against the losses found.
   */
  clients?: Record<string, RedisClientOptions>;
  /** Starts its calls in the main process. */
  main?(load: Load): void;
  /** Starts its calls in a second process. */
  other?(load: Load): void;
  /**
   * Holds its operations, each process's in the order they were made, against the master. It runs
   * after their fault and again after the next. Hung and rejected calls are found without it.
   */
  audit(operations: Operation[], master: Redis, prefix: string): Promise<Anomaly[]>;
}
