import { Logger } from '@nestjs/common';
import { asapScheduler, type Observable, observeOn, Subject } from 'rxjs';
import type { RedisSentinelEvent, Reporter } from '../events.js';
import { formatAddress } from '../options/address.js';

/** Passes each event on to `events$`, and writes one line for it through Nest's logger. */
export class EventLog implements Reporter {
  private readonly logger = new Logger('RedisSentinel');
  private readonly subject = new Subject<RedisSentinelEvent>();
  /** Delivered a moment later, so that a subscriber never runs in the middle of a change. */
  readonly events$: Observable<RedisSentinelEvent> = this.subject.pipe(observeOn(asapScheduler));

  emit(event: RedisSentinelEvent): void {
    const isGoodNews = /-(back|changed|confirmed)$/.test(event.type);
    this.logger[event.type === 'writes-lost' ? 'error' : isGoodNews ? 'log' : 'warn'](
      describe(event),
    );
    this.subject.next(event);
  }

  warn(message: string): void {
    this.logger.warn(message);
  }

  close(): void {
    this.subject.complete();
  }
}

function describe(event: RedisSentinelEvent): string {
  switch (event.type) {
    case 'failover-started':
      return `Sentinel is replacing ${formatAddress(event.master)} as master of '${event.masterName}'; writes are held.`;
    case 'failover-aborted':
      return `The failover of '${event.masterName}' ended without a new master; writes go to ${formatAddress(event.master)}.`;
    case 'master-changed':
      return `The master of '${event.masterName}' is now ${formatAddress(event.to)}, not ${formatAddress(event.from)}.`;
    case 'replica-lost':
      return `Replica ${formatAddress(event.replica)} of '${event.masterName}' is down.`;
    case 'replica-back':
      return `Replica ${formatAddress(event.replica)} of '${event.masterName}' is back.`;
    case 'sentinel-lost':
      return `Sentinel ${formatAddress(event.sentinel)} is lost: ${event.reason}.`;
    case 'sentinel-back':
      return `Sentinel ${formatAddress(event.sentinel)} is back.`;
    case 'connection-lost':
      return `Calls of client '${event.client}' are waiting. ${event.reason.replaceAll('\n ', '')}`;
    case 'connection-back':
      return `Client '${event.client}' is connected to ${formatAddress(event.master)}.`;
    case 'writes-lost':
      return `Client '${event.client}' has lost acknowledged writes: its master lacks up to ${event.atMost} of those made since ${event.since.toISOString()}.`;
    case 'master-isolated':
      return `The master of client '${event.client}', ${formatAddress(event.master)}, is isolated: neither most sentinels nor any replica vouches for it. Writes are at risk without waitForReplicas: 'auto'.`;
    case 'master-confirmed':
      return `The master of client '${event.client}', ${formatAddress(event.master)}, is vouched for again.`;
    case 'subscription-gap':
      return `Subscriptions of client '${event.client}' are back; messages of the last ${event.durationMs} ms may have been missed.`;
  }
}
