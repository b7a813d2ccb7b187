import type { Address } from './options/address.js';

/** What `RedisSentinelService.events$` emits: one event for each change of state. */
export type RedisSentinelEvent =
  /** Sentinel is promoting a replica. Writes are held from now on. */
  | { type: 'failover-started'; masterName: string; master: Address }
  /** The promotion ended with no new master. Held writes go to the old one. */
  | { type: 'failover-aborted'; masterName: string; master: Address }
  | { type: 'master-changed'; masterName: string; from: Address; to: Address }
  | { type: 'replica-lost' | 'replica-back'; masterName: string; replica: Address }
  | { type: 'sentinel-lost'; sentinel: Address; reason: string }
  | { type: 'sentinel-back'; sentinel: Address }
  /** The client cannot reach its master. Calls wait. */
  | { type: 'connection-lost'; client: string; reason: string }
  | { type: 'connection-back'; client: string; master: Address }
  /** The master now in use lacks writes that were acknowledged: `atMost` that many, all after `since`. */
  | { type: 'writes-lost'; client: string; since: Date; atMost: number }
  /** The client reaches its master, but neither most sentinels nor any replica vouches for it. */
  | { type: 'master-isolated'; client: string; masterName: string; master: Address }
  /** The end of that: the master in use, the same or another, is vouched for again. */
  | { type: 'master-confirmed'; client: string; masterName: string; master: Address }
  /** Subscriptions are back. What was published during `durationMs` may have been missed. */
  | {
      type: 'subscription-gap';
      client: string;
      channels: string[];
      patterns: string[];
      durationMs: number;
    };

/** Where the plain classes tell what happens, without knowing who listens. */
export interface Reporter {
  emit(event: RedisSentinelEvent): void;
  warn(message: string): void;
}
