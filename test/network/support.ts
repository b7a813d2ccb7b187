import { setTimeout as sleep } from 'node:timers/promises';
import { afterEach, beforeEach } from '@jest/globals';
import type { Redis } from 'ioredis';
import type { RedisSentinelModuleOptions } from 'nestjs-redis-sentinel';
import { Deployment, type Roles } from '../../chaos/network/deployment.js';
import { closeApps, startApp } from '../support/app.js';
import { waitFor } from '../support/wait-for.js';

export const DURABLE = { waitForReplicas: 'auto', exactlyOnce: true } as const;

const writers = new Set<Writer>();

/** Gives each test of the file a deployment in a network of its own. */
export function useNetwork() {
  const redis = {} as Roles & { deployment: Deployment; network: Deployment['network'] };
  beforeEach(async () => {
    const deployment = await Deployment.start();
    Object.assign(redis, await deployment.recover(), { deployment, network: deployment.network });
  });
  afterEach(async () => {
    const stopped = [...writers].map((writer) => writer.stop());
    await closeApps();
    await Promise.all(stopped);
    await redis.deployment.stop();
  });
  const start = (options: RedisSentinelModuleOptions = {}) =>
    startApp({ sentinels: redis.deployment.sentinelAddresses, ...options });
  return { redis, start };
}

/** Pushes unique ids on a list, one after another. */
export class Writer {
  /** When each id was acknowledged. */
  readonly acknowledged = new Map<string, number>();
  readonly errors: unknown[] = [];
  private readonly ended: Promise<void>;

  constructor(
    client: Redis,
    private readonly key: string,
  ) {
    writers.add(this);
    this.ended = this.write(client);
  }

  /** Resolves to the time at which the next write is acknowledged. */
  async next(): Promise<number> {
    const count = this.acknowledged.size;
    await waitFor(() => this.acknowledged.size > count, { timeout: 30_000 });
    return [...this.acknowledged.values()][count]!;
  }

  async stop(): Promise<void> {
    writers.delete(this);
    await this.ended;
  }

  /** Stops, and compares. `lost` has the time at which each missing write was acknowledged. */
  async audit(master: Redis): Promise<{ lost: number[]; doubled: number }> {
    await this.stop();
    const stored = await master.lrange(this.key, 0, -1);
    const present = new Set(stored);
    const lost = [...this.acknowledged].filter(([id]) => !present.has(id)).map(([, at]) => at);
    return { lost, doubled: stored.length - present.size };
  }

  private async write(client: Redis): Promise<void> {
    for (let id = 0; writers.has(this); id++) {
      await client.rpush(this.key, id).then(
        () => this.acknowledged.set(String(id), Date.now()),
        (error) => this.errors.push(error),
      );
      await sleep(20);
    }
  }
}
