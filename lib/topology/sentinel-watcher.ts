import { ReplyError } from 'ioredis';
import type { Access } from '../options/settings.js';
import { clearTimeout, performance, setTimeout } from '../wire/clock.js';
import { ConnectFailure } from '../wire/connect-failure.js';
import type { Connection } from '../wire/connection.js';
import { Link } from '../wire/link.js';
import type { Argument } from '../wire/resp.js';
import type { Endpoint } from '../wire/socket.js';
import { afterReading, noAnswer } from '../wire/timers.js';
import { type GroupReport, isHealthy, type Observation, observe } from './observe.js';

export interface WatcherHost {
  masterNames(): string[];
  /** Whether something is under way that is worth asking about often. */
  isUnstable(): boolean;
  /** Whether no sentinel has a report of this master. */
  isUnreported(masterName: string): boolean;
  changed(watcher: SentinelWatcher): void;
}

/** Without these, a failover is noticed only by the next poll. */
export const VITAL_EVENTS = ['+elected-leader', '+promoted-slave', '+switch-master'];
const URGENT_EVENTS = [
  ...VITAL_EVENTS,
  '+odown',
  '-failover-abort-no-good-slave',
  '-failover-abort-slave-timeout',
];
/** Every app hears these at the same moment, so each waits a random while before it asks. */
const OTHER_EVENTS = ['+sdown', '-sdown', '+slave', '+sentinel'];

const ANSWER_TIMEOUT_MS = 1_000;
const STABLE_POLL_MS = 1_000;
const UNSTABLE_POLL_MS = 400;
const SPREAD_MS = 150;
/** How long the lists of replicas and peers will do. They are three quarters of a poll's cost. */
const LISTS_MS = 500;
const CALM_LISTS_MS = 5_000;
/** A promotion comes about 100 ms after its election at the soonest. */
const UNSUBSCRIBED_POLL_MS = 40;
/** One address may stand for several sentinels, so a useless one is not the last word at once. */
const SEARCH = { dials: 6, ms: 300, pauseMs: 10 };

/**
 * Keeps one sentinel's view up to date. An event prompts the next poll, and counts only until that
 * is back, so a missed event costs time but never correctness.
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
  /** Groups that it was elected to lead after the last poll began. */
  private readonly elections = new Set<string>();
  private listedAt = -Infinity;
  /** When it last told of an event. `Infinity` if its ACL keeps some from us. */
  private eventAt = 0;
  private isSpreading = false;
  private dials = 0;
  private startedAt = 0;
  private isRedialling = false;

  constructor(
    readonly endpoint: Endpoint,
    access: Access,
    private readonly host: WatcherHost,
  ) {
    this.link = new Link(
      { kind: 'sentinel', access, label: 'sentinel', pushes: true },
      {
        up: (connection) => this.listen(connection),
        down: (reason) => this.isRedialling || this.fail(reason),
        failed: (failure) => {
          this.dials++;
          this.fail(failure);
        },
      },
    );
  }

  get isAnswering(): boolean {
    return this.observations.size > 0;
  }

  /** Its host is there, and says that nothing listens. */
  get isStopped(): boolean {
    return this.failure instanceof ConnectFailure && this.failure.isRefused;
  }

  get isSearching(): boolean {
    return this.dials < SEARCH.dials || performance.now() - this.startedAt < SEARCH.ms;
  }

  reportOf(masterName: string): GroupReport | undefined {
    const seen = this.observations.get(masterName);
    if (seen?.kind !== 'report') return undefined;
    return this.elections.has(masterName) ? { ...seen.report, isPromoting: true } : seen.report;
  }

  /** Why it does not answer, even before its first attempt has failed. */
  explainSilence(): Error | undefined {
    return this.failure ?? this.link.explainAbsence();
  }

  start(): void {
    this.startedAt = performance.now();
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

  /** For a cause that many apps share. */
  pollSoon(): void {
    if (this.isSpreading) return;
    this.isSpreading = true;
    setTimeout(() => {
      this.isSpreading = false;
      this.poll();
    }, Math.random() * SPREAD_MS).unref();
  }

  private listen(connection: Connection): void {
    this.dials++;
    this.listedAt = -Infinity;
    this.eventAt = performance.now();
    connection.onPush = ([, event, text]) => this.hear(String(event), String(text));
    this.cannotSubscribe = false;
    for (const event of [...URGENT_EVENTS, ...OTHER_EVENTS]) {
      connection.call(['SUBSCRIBE', event]).catch((error) => {
        if (!(error instanceof ReplyError)) return;
        this.eventAt = Infinity;
        if (VITAL_EVENTS.includes(event)) this.cannotSubscribe = true;
      });
    }
    connection.call(['SENTINEL', 'MYID']).then(
      (id) => (this.id = String(id)),
      () => (this.id = undefined),
    );
    this.poll();
  }

  private hear(event: string, text: string): void {
    this.listedAt = -Infinity;
    this.eventAt = Math.max(this.eventAt, performance.now());
    if (URGENT_EVENTS.includes(event)) this.poll();
    else this.pollSoon();
    if (event !== '+elected-leader') return;
    // Not left to the poll: replies from the old master may be waiting to be read right now.
    this.elections.add(text.split(' ')[1]!);
    this.host.changed(this);
  }

  private async pollNow(connection: Connection): Promise<void> {
    clearTimeout(this.timer);
    this.polling = connection;
    this.isPollDue = false;
    const elections = [...this.elections];
    const hasLists = performance.now() - this.listedAt < (this.isCalm() ? CALM_LISTS_MS : LISTS_MS);
    if (!hasLists) this.listedAt = performance.now();
    const cancelTimeout = afterReading(ANSWER_TIMEOUT_MS, () =>
      connection.close(noAnswer(ANSWER_TIMEOUT_MS)),
    );
    const observations = await Promise.all(
      this.host
        .masterNames()
        .map(
          async (name) =>
            [
              name,
              await observe(connection, name, hasLists ? this.reportOf(name) : undefined),
            ] as const,
        ),
    ).catch((error: Error) => connection.close(error));
    cancelTimeout();
    if (!observations || connection.closeReason) return;

    this.polling = undefined;
    this.observations = new Map(observations);
    this.failure = undefined;
    for (const name of elections) this.elections.delete(name);
    this.planNext();
    if (this.isPollDue) this.poll();
    this.host.changed(this);
  }

  /** Whether all is well and has been for a while, so that an event would tell of any trouble. */
  private isCalm(): boolean {
    if (this.host.isUnstable() || performance.now() - this.eventAt < CALM_LISTS_MS) return false;
    return [...this.observations.values()].every(
      (seen) => seen.kind === 'report' && isHealthy(seen.report),
    );
  }

  private planNext(): void {
    const isUseless = (): boolean =>
      this.host.masterNames().some((name) => this.host.isUnreported(name));
    if (!isUseless()) {
      this.timer = setTimeout(() => this.poll(), this.pollInterval());
      return;
    }
    this.timer = setTimeout(
      () => {
        if (!isUseless()) return this.poll();
        this.isRedialling = true;
        this.link.tryAnother();
        this.isRedialling = false;
      },
      this.isSearching ? SEARCH.pauseMs : STABLE_POLL_MS,
    );
  }

  private pollInterval(): number {
    if (this.cannotSubscribe) return UNSUBSCRIBED_POLL_MS;
    const ms = this.host.isUnstable() ? UNSTABLE_POLL_MS : STABLE_POLL_MS;
    return ms - Math.random() * SPREAD_MS;
  }

  private fail(reason: Error): void {
    clearTimeout(this.timer);
    if (!this.link.endpoint) return;
    this.observations = new Map();
    this.elections.clear();
    this.failure = reason;
    this.host.changed(this);
  }
}
