import type { EventEmitter } from 'node:events';
import type { Redis } from 'ioredis';
import { nextTick, performance } from '../wire/clock.js';
import type { ClientContext } from './context.js';
import type { Lane } from './lanes/lane.js';

export type StatusHolder = Pick<Redis, 'status'>;

/** Tells of the master lane's state: as ioredis's `status` and events, as ours, and as time held. */
export class StatusTracker {
  private wasUnreachable = false;
  private pastHeldMs = 0;
  private heldSince?: number;

  constructor(
    private readonly context: ClientContext,
    private readonly lane: Lane,
    private readonly emitter: StatusHolder & EventEmitter,
  ) {}

  get heldMs(): number {
    const ongoing = this.heldSince === undefined ? 0 : performance.now() - this.heldSince;
    return Math.round(this.pastHeldMs + ongoing);
  }

  update(): void {
    const { connection, isUnreachable, link } = this.lane;
    const { reporter, settings } = this.context;

    if (connection && this.emitter.status !== 'ready') this.show('ready', 'connect', 'ready');
    if (!connection && this.emitter.status === 'ready')
      this.show('reconnecting', 'close', 'reconnecting');
    this.timeHold(
      connection
        ? link.topology.isHolding
        : this.emitter.status === 'reconnecting' || isUnreachable,
    );

    if (isUnreachable === this.wasUnreachable) return;
    this.wasUnreachable = isUnreachable;
    if (connection) {
      const { host, port } = connection.endpoint;
      reporter.emit({ type: 'connection-back', client: settings.name, master: { host, port } });
    } else {
      const reason = link.explainAbsence()?.error.message ?? '';
      reporter.emit({ type: 'connection-lost', client: settings.name, reason });
    }
  }

  end(): void {
    this.timeHold(false);
    this.show('end', 'close', 'end');
  }

  private timeHold(isHeld: boolean): void {
    if (isHeld) {
      this.heldSince ??= performance.now();
    } else if (this.heldSince !== undefined) {
      this.pastHeldMs += performance.now() - this.heldSince;
      this.heldSince = undefined;
    }
  }

  private show(status: Redis['status'], ...events: string[]): void {
    this.emitter.status = status;
    // Later, so that a listener that throws or calls back cannot upset the lane.
    for (const event of events) nextTick(() => this.emitter.emit(event));
  }
}
