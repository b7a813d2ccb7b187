import { ReplyError } from 'ioredis';
import type { Access } from '../options/settings.js';
import { clearTimeout, setTimeout } from '../wire/clock.js';
import type { Connection } from '../wire/connection.js';
import { Link } from '../wire/link.js';
import type { Argument } from '../wire/resp.js';
import type { Endpoint } from '../wire/socket.js';
import { afterReading } from '../wire/timers.js';
import { type Observation, observe } from './observe.js';

export interface WatcherHost {
  masterNames(): string[];
  /** Whether something is under way that is worth asking about often. */
  isUnstable(): boolean;
  changed(watcher: SentinelWatcher): void;
}

/** Without these, a failover is noticed only by the next poll. */
export const VITAL_EVENTS = ['+elected-leader', '+promoted-slave', '+switch-master'];
const OTHER_EVENTS = [
  '+try-failover',
  '-failover-abort-no-good-slave',
  '-failover-abort-slave-timeout',
  '+sdown',
  '-sdown',
  '+slave',
  '+sentinel',
];

const ANSWER_TIMEOUT_MS = 1_000;
const STABLE_POLL_MS = 1_000;
const UNSTABLE_POLL_MS = 100;
/** A promotion comes about 100 ms after its election at the soonest. */
const UNSUBSCRIBED_POLL_MS = 40;

/**
 * Keeps one sentinel's view up to date. An event only prompts the next poll, so there is one
 * source of truth, and a missed event costs time but never correctness.
 */
export class SentinelWatcher {
  id?: string;
  /** By master name. Empty while the sentinel does not answer. */
  observations = new Map<string, Observation>();
  failure?: Error;
  /** Whether its ACL forbids subscribing. */
  cannotSubscribe = false;

  private readonly link: Link;
  private timer?: NodeJS.Timeout;
  private polling?: Connection;
  private isPollDue = false;

  constructor(
    readonly endpoint: Endpoint,
    access: Access,
    private readonly host: WatcherHost,
  ) {
    this.link = new Link(
      { kind: 'sentinel', access, label: 'sentinel', pushes: true },
      {
        up: (connection) => this.listen(connection),
        down: (reason) => this.fail(reason),
        failed: (failure) => this.fail(failure),
      },
    );
  }

  get isAnswering(): boolean {
    return this.observations.size > 0;
  }

  /** Why it does not answer, even before its first attempt has failed. */
  explainSilence(): Error | undefined {
    return this.failure ?? this.link.explainAbsence();
  }

  start(): void {
    this.link.point(this.endpoint);
  }

  stop(): void {
    this.link.point(undefined);
    clearTimeout(this.timer);
  }

  /** Runs a command on the connection that is already open. */
  ask(args: Argument[], timeoutMs: number): Promise<unknown> {
    return this.onConnection((connection) => connection.call(args, timeoutMs));
  }

  /** Lends the connection that is already open. */
  onConnection<T>(use: (connection: Connection) => Promise<T>): Promise<T> {
    const { connection } = this.link;
    return connection
      ? use(connection)
      : Promise.reject(this.failure ?? new Error('not connected'));
  }

  poll(): void {
    const { connection } = this.link;
    if (!connection) return;
    if (this.polling === connection) this.isPollDue = true;
    else void this.pollNow(connection);
  }

  private listen(connection: Connection): void {
    connection.onPush = () => this.poll();
    this.cannotSubscribe = false;
    for (const event of [...VITAL_EVENTS, ...OTHER_EVENTS]) {
      connection.call(['SUBSCRIBE', event]).catch((error) => {
        if (error instanceof ReplyError && VITAL_EVENTS.includes(event))
          this.cannotSubscribe = true;
      });
    }
    connection.call(['SENTINEL', 'MYID']).then(
      (id) => (this.id = String(id)),
      () => (this.id = undefined),
    );
    this.poll();
  }

  private async pollNow(connection: Connection): Promise<void> {
    clearTimeout(this.timer);
    this.polling = connection;
    this.isPollDue = false;
    const cancelTimeout = afterReading(ANSWER_TIMEOUT_MS, () =>
      connection.close(new Error(`no answer within ${ANSWER_TIMEOUT_MS} ms`)),
    );
    const observations = await Promise.all(
      this.host.masterNames().map(async (name) => [name, await observe(connection, name)] as const),
    ).catch((error: Error) => connection.close(error));
    cancelTimeout();
    if (!observations || connection.closeReason) return;

    this.polling = undefined;
    this.observations = new Map(observations);
    this.failure = undefined;
    this.timer = setTimeout(() => this.poll(), this.pollInterval());
    if (this.isPollDue) this.poll();
    this.host.changed(this);
  }

  private pollInterval(): number {
    if (this.cannotSubscribe) return UNSUBSCRIBED_POLL_MS;
    return this.host.isUnstable() ? UNSTABLE_POLL_MS : STABLE_POLL_MS;
  }

  private fail(reason: Error): void {
    clearTimeout(this.timer);
    if (!this.link.endpoint) return;
    this.observations = new Map();
    this.failure = reason;
    this.host.changed(this);
  }
}
