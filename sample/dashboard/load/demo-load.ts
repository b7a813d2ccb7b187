import { setTimeout as sleep } from 'node:timers/promises';
import { Injectable, type OnModuleDestroy } from '@nestjs/common';
import { RedisSentinelService } from 'nestjs-redis-sentinel';
import type { WriterState } from '../dashboard-state.js';
import { Timeline } from '../timeline.js';
import { Writer } from './writer.js';

/** A page asks for the state several times a second, for as long as it is visible. */
const WATCHED_FOR_MS = 3_000;
const CLEAN_UP_MS = 1_500;

/** The same writes through a default client and a durable one, while a page is watching. */
@Injectable()
export class DemoLoad implements OnModuleDestroy {
  private readonly writers: Writer[];
  private watchedUntil = 0;
  private isClosed = false;
  private runs: Promise<void>[] = [];

  constructor(redis: RedisSentinelService, timeline: Timeline) {
    // A single server has no replica to wait for.
    const clients = redis.topology().masterName === null ? ['default'] : ['default', 'durable'];
    this.writers = clients.map((name) => new Writer(name, redis.client(name), timeline));
  }

  watch(now: number): WriterState[] {
    this.watchedUntil = performance.now() + WATCHED_FOR_MS;
    const isWanted = (): boolean => !this.isClosed && performance.now() < this.watchedUntil;
    if (isWanted()) this.runs = this.writers.map((writer) => writer.runWhile(isWanted));
    return this.writers.map((writer) => writer.stateAt(now));
  }

  async onModuleDestroy(): Promise<void> {
    this.isClosed = true;
    await Promise.race([Promise.all(this.runs), sleep(CLEAN_UP_MS, undefined, { ref: false })]);
  }
}
