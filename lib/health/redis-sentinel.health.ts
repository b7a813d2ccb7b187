import { Inject, Injectable, Optional } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import { type HealthIndicatorResult, HealthIndicatorService } from '@nestjs/terminus';
import { type FeatureClient, FeatureClients, type Inspector } from '../client/index.js';
import { check } from '../options/value-schemas.js';
import { type CheckResult, joinSentences } from './check-result.js';
import {
  DEFAULT_TIMEOUT_MS,
  OPTION_SCHEMAS,
  type RedisCheckOptions,
  type RedisMemoryCheckOptions,
  type RedisReplicationCheckOptions,
  type RedisSentinelCheckOptions,
} from './health-options.js';
import { checkMemory } from './memory-check.js';
import { checkPing } from './ping-check.js';
import { checkReplication } from './replication-check.js';
import { checkSentinels } from './sentinel-check.js';

/** The share of `timeout` that Redis gets. The rest is for the answer to be out in time. */
const WAITING_SHARE = 0.9;

/** Checks for Terminus. They use the app's open connections, and never throw. */
@Injectable()
export class RedisSentinelHealthIndicator {
  /** @internal */
  constructor(
    @Inject(HealthIndicatorService) private readonly indicators: HealthIndicatorService,
    @Inject(ModuleRef) private readonly modules: ModuleRef,
    @Optional() @Inject(FeatureClients) private registry?: FeatureClients,
  ) {}

  /** Whether the master answers and is the master, with its address and the latency. */
  pingCheck<const Key extends string>(
    key: Key,
    options?: RedisCheckOptions,
  ): Promise<HealthIndicatorResult<Key>> {
    return this.run(key, 'pingCheck', options, checkPing);
  }

  /** How many sentinels answer, whether they agree, and whether they could authorise a failover. */
  sentinelCheck<const Key extends string>(
    key: Key,
    options?: RedisSentinelCheckOptions,
  ): Promise<HealthIndicatorResult<Key>> {
    return this.run(key, 'sentinelCheck', options, checkSentinels);
  }

  /** Each replica's link and lag, as the master sees them. */
  replicationCheck<const Key extends string>(
    key: Key,
    options?: RedisReplicationCheckOptions,
  ): Promise<HealthIndicatorResult<Key>> {
    return this.run(key, 'replicationCheck', options, checkReplication);
  }

  /** The master's memory, against its `maxmemory` or a given limit. */
  memoryCheck<const Key extends string>(
    key: Key,
    options?: RedisMemoryCheckOptions,
  ): Promise<HealthIndicatorResult<Key>> {
    return this.run(key, 'memoryCheck', options, checkMemory);
  }

  private async run<Key extends string>(
    key: Key,
    name: keyof typeof OPTION_SCHEMAS,
    options: unknown,
    examine: (
      inspector: Inspector,
      thresholds: object,
      client: FeatureClient,
    ) => Promise<CheckResult>,
  ): Promise<HealthIndicatorResult<Key>> {
    try {
      const checked = check(OPTION_SCHEMAS[name], options ?? {}, name);
      const { client: clientName, timeout = DEFAULT_TIMEOUT_MS, ...thresholds } = checked;
      const client = this.clients().get(clientName);
      const inspector = client.inspect(Math.ceil(timeout * WAITING_SHARE));
      return this.report(key, await examine(inspector, thresholds, client));
    } catch (error) {
      return this.report(key, { details: {}, failures: [(error as Error).message] });
    }
  }

  private report<Key extends string>(key: Key, result: CheckResult): HealthIndicatorResult<Key> {
    const indicator = this.indicators.check(key);
    const message = joinSentences(result.failures);
    const warning = joinSentences(result.warnings);
    const details = {
      ...(message && { message }),
      ...(warning && { warning }),
      ...result.details,
    };
    if (message) return indicator.down(details);
    // Terminus 11 has no such method, and drops a result with that status.
    return warning && typeof indicator.degraded === 'function'
      ? indicator.degraded(details)
      : indicator.up(details);
  }

  /** With `isGlobal: false` the clients are in the app, but not in this module's sight. */
  private clients(): FeatureClients {
    try {
      return (this.registry ??= this.modules.get<FeatureClients>(FeatureClients, {
        strict: false,
      }));
    } catch (cause) {
      throw new Error('The app does not import RedisSentinelModule.forRoot().', { cause });
    }
  }
}
