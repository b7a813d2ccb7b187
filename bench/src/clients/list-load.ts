import { setTimeout as sleep } from 'node:timers/promises';
import type { Redis } from 'ioredis';
import type { Client } from './connect.js';

const WRITERS = 16;
const MAX_WRITES = 2_000_000;

/** Writers that push unique ids on a list, each pausing a moment after each reply. */
export class ListLoad {
  /** When each id was acknowledged. */
  readonly acknowledged = new Map<string, number>();
  errors = 0;
  private next = 0;
  private isStopped = false;
  private readonly writers: Promise<void>[];

  constructor(
    private readonly client: Client,
    private readonly key = 'ids',
    private readonly pauseMs = 2,
  ) {
    this.writers = Array.from({ length: WRITERS }, () => this.write());
  }

  /** Does not wait long for calls that hang. */
  async stop(): Promise<void> {
    this.isStopped = true;
    await Promise.race([Promise.all(this.writers), sleep(500)]);
  }

  async audit(master: Redis): Promise<{ lost: number; doubled: number }> {
    const stored = await master.lrange(this.key, 0, -1);
    const present = new Set(stored);
    const lost = [...this.acknowledged.keys()].filter((id) => !present.has(id)).length;
    return { lost, doubled: stored.length - present.size };
  }

  private async write(): Promise<void> {
    while (!this.isStopped && this.next < MAX_WRITES) {
      const id = String(this.next++);
      try {
        await this.client.rpush(this.key, id);
        this.acknowledged.set(id, performance.now());
      } catch {
        this.errors++;
      }
      await sleep(this.pauseMs);
    }
  }
}
