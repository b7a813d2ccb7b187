import { Inject, Injectable } from '@nestjs/common';
import type { Redis } from 'ioredis';
import type { Observable } from 'rxjs';
import { ClientRegistry } from './client/client-registry.js';
import {
  DedicatedConnection,
  type RedisConnectionOptions,
} from './client/dedicated/dedicated-connection.js';
import { type CacheStats, type ClientStats, zeroCounters } from './client/context.js';
import type { RedisSentinelClient } from './client/redis-sentinel-client.js';
import { EventLog } from './observability/event-log.js';
import type { RedisSentinelEvent } from './events.js';
import type { TopologySnapshot } from './topology/topology.js';

/** Sums over all clients, but for `heldMs`, which is the longest. */
export interface RedisSentinelStats extends ClientStats {
  /** By name. A client from `db()` is named like `default/3`. */
  clients: Record<string, ClientStats>;
}

@Injectable()
export class RedisSentinelService {
  /** Failovers, nodes lost and back, and gaps in subscriptions. It completes at shutdown. */
  readonly events$: Observable<RedisSentinelEvent>;

  /** @internal */
  constructor(
    @Inject(ClientRegistry) private readonly registry: ClientRegistry,
    @Inject(EventLog) log: EventLog,
  ) {
    this.events$ = log.events$;
  }

  client(name?: string): RedisSentinelClient {
    return this.registry.client(name);
  }

  /** A client like the named one on another database. It is kept, and closed with the app. */
  db(index: number, name?: string): RedisSentinelClient {
    return this.registry.db(index, name);
  }

  /**
   * A stock ioredis connection to the named client's master, with no prefix, for BullMQ and the
   * like. It follows failovers and is closed with the app, but keeps ioredis's rules for resending.
   */
  createConnection(name?: string, ioredisOptions?: RedisConnectionOptions): Redis {
    return DedicatedConnection.create(this.registry.get(name), '', ioredisOptions);
  }

  /** What the app now believes of the named client's master group. It asks no server. */
  topology(name?: string): TopologySnapshot {
    return this.registry.get(name).topology();
  }

  stats(): RedisSentinelStats {
    const clients = this.registry.all.map((core) => [core.settings.name, core.stats()] as const);
    const total = { ...zeroCounters(), queueDepth: 0, heldMs: 0 };
    const cacheByName = new Map<string, CacheStats>();
    for (const [, stats] of clients) {
      const heldMs = Math.max(total.heldMs, stats.heldMs);
      Object.assign(total, sum(total, stats), { heldMs });
      for (const [name, own] of Object.entries(stats.cacheByName)) {
        const earlier = cacheByName.get(name);
        cacheByName.set(name, earlier ? sum(earlier, own) : own);
      }
    }
    return {
      ...total,
      cacheByName: Object.fromEntries(cacheByName),
      clients: Object.fromEntries(clients),
    };
  }
}

function sum<T extends Record<keyof T, number>>(first: T, second: NoInfer<T>): T {
  const keys = Object.keys(first) as (keyof T)[];
  return Object.fromEntries(keys.map((key) => [key, first[key] + second[key]])) as T;
}
