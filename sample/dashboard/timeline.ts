import { Injectable } from '@nestjs/common';
import { type RedisSentinelEvent, RedisSentinelService } from 'nestjs-redis-sentinel';
import { addressOf, type TimelineEntry } from './dashboard-state.js';

const MAX_ENTRIES = 50;

/** The latest of the module's events, the faults and the pauses. */
@Injectable()
export class Timeline {
  /** Newest first. */
  entries: TimelineEntry[] = [];
  private lastId = 0;

  constructor(redis: RedisSentinelService) {
    redis.events$.subscribe((event) => {
      // Every client tells of the same lost master. One is enough.
      if ('client' in event && event.client !== 'default') return;
      this.add(event.type, describe(event));
    });
  }

  add(type: string, text: string): void {
    const entry = { id: ++this.lastId, at: Date.now(), type, text };
    this.entries = [entry, ...this.entries].slice(0, MAX_ENTRIES);
  }
}

function describe(event: RedisSentinelEvent): string {
  switch (event.type) {
    case 'failover-started':
      return 'Sentinel began a failover, so writes are held';
    case 'failover-aborted':
      return 'Sentinel gave up the failover';
    case 'master-changed':
      return `${addressOf(event.to)} is the new master`;
    case 'replica-lost':
      return `Replica ${addressOf(event.replica)} is down`;
    case 'replica-back':
      return `Replica ${addressOf(event.replica)} is back`;
    case 'sentinel-lost':
      return `Sentinel ${addressOf(event.sentinel)} is down`;
    case 'sentinel-back':
      return `Sentinel ${addressOf(event.sentinel)} is back`;
    case 'connection-lost':
      return 'The master is out of reach, so calls wait';
    case 'connection-back':
      return `Connected to ${addressOf(event.master)}`;
    case 'writes-lost':
      return `Up to ${event.atMost} acknowledged writes are lost`;
    case 'master-isolated':
      return `Neither most sentinels nor any replica vouches for ${addressOf(event.master)}`;
    case 'master-confirmed':
      return `${addressOf(event.master)} is vouched for again`;
    case 'subscription-gap':
      return `Subscriptions are back after ${event.durationMs} ms`;
  }
}
