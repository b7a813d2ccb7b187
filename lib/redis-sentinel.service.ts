import { Inject, Injectable } from '@nestjs/common';
import type { Redis, RedisOptions } from 'ioredis';
import type { Observable } from 'rxjs';
import { ClientRegistry } from './client/client-registry.js';
import { DedicatedConnection } from './client/connections/dedicated-connection.js';
import { type ClientStats, zeroCounters } from './client/context.js';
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
  createConnection(name?: string, ioredisOptions?: RedisOptions): Redis {
    return new DedicatedConnection(this.registry.get(name), '', ioredisOptions);
  }

  /** What the app now believes of the named client's master group. It asks no server. */
  topology(name?: string): TopologySnapshot {
    return this.registry.get(name).topology();
  }

  stats(): RedisSentinelStats {
    const clients = this.registry.all.map((core) => [core.settings.name, core.stats()] as const);
    const total: ClientStats = { ...zeroCounters(), queueDepth: 0, heldMs: 0 };
    for (const [, stats] of clients) {
      for (const key of Object.keys(total) as (keyof ClientStats)[]) {
        total[key] = key === 'heldMs' ? Math.max(total[key], stats[key]) : total[key] + stats[key];
      }
    }
    return { ...total, clients: Object.fromEntries(clients) };
  }
}
