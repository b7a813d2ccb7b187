import { backoffDelay, totalBackoff } from '../../options/backoff.js';
import type { Connection, Identity } from '../../wire/connection.js';
import type { Call } from '../calls/call.js';
import { type Refusal, refusalIn } from '../calls/refusal.js';
import type { ClientContext } from '../context.js';
import { Alarm } from './alarm.js';
import { Backlog } from './backlog.js';
import { Flight } from './flight.js';
import { NodeLink, type NodeLinkOptions } from './node-link.js';
import { type Attempt, planResend } from './plan-resend.js';

export interface LaneOptions extends NodeLinkOptions {
  /** How many commands may wait while nothing can be sent. */
  capacity?: number;
  /** The connection or the hold on writes has changed, or an attempt to connect has failed. */
  onChange?(): void;
  /** Calls were lost or refused. Those that may go again are waiting, and not sent yet. */
  onSetback?(): void;
}

const GIVE_UP_REASONS = {
  unsafe: 'its reply was lost, and running it twice is not safe',
  overtaken: 'sending it again would put it after a later write to the same key',
  attempts: 'it has used up retry.attempts',
};

/** Gets calls to one node in order, across the connections that it takes, or says why it could not. */
export class Lane {
  readonly link: NodeLink;
  closeReason?: string;

  private readonly backlog = new Backlog();
  private readonly alarm = new Alarm((now) => this.expire(now));
  /** How long a call waits for an unreachable node, by `retry`. */
  private readonly patience: number;
  private flight?: Flight;
  private pause?: { refusal: Refusal; timer: NodeJS.Timeout };
  private lastRefusal?: Error;
  private unreachableSince = Infinity;
  /** A connection that we left with writes in flight, and that the server may still hold. */
  private abandoned?: Identity;
  private isFlushScheduled = false;

  constructor(
    private readonly context: ClientContext,
    private readonly options: LaneOptions = {},
  ) {
    const { attempts, backoff } = context.settings.retry;
    this.patience = totalBackoff(backoff, attempts);
    this.link = new NodeLink(context, options, {
      up: (connection) => this.takeOff(connection),
      down: (reason) => this.crash(reason),
      unreachable: () => this.noteUnreachable(),
      changed: () => this.resume(),
    });
  }

  get connection(): Connection | undefined {
    return this.flight?.connection;
  }

  get isUnreachable(): boolean {
    return this.unreachableSince < Infinity;
  }

  /** Whether a write would be sent at once. */
  get isFlowing(): boolean {
    return this.flight?.isOpen === true && !this.pause && !this.link.topology.isHolding;
  }

  get queueDepth(): number {
    return this.backlog.size;
  }

  get unanswered(): Call[] {
    return this.flight?.unanswered ?? [];
  }

  /** Whether a caller is waiting for anything. */
  get isBusy(): boolean {
    const { unanswered = [], unconfirmed = [], refused = [] } = this.flight ?? {};
    return (
      this.backlog.size > 0 ||
      [...unanswered, ...unconfirmed, ...refused].some((call) => call.size > 0 && !call.isSettled)
    );
  }

  submit(call: Call): void {
    if (this.closeReason) return call.turnAway(this.closeReason);
    const { capacity = Infinity } = this.options;
    if (this.backlog.size + call.size > capacity && !this.isFlowing) {
      return call.turnAway(`${capacity} commands are waiting already (maxQueuedCommands).`);
    }
    this.backlog.push(call);
    this.alarm.cover(this.waitsUntil(call));
    this.flushSoon();
  }

  /** Takes back calls that are waiting, for another lane. */
  withdraw(isWanted: (call: Call) => boolean): Call[] {
    return this.backlog.take(isWanted);
  }

  close(reason: string): void {
    if (this.closeReason) return;
    this.closeReason = reason;
    this.link.stop();
    this.alarm.stop();
    clearTimeout(this.pause?.timer);
    for (const call of this.backlog.take(() => true)) call.giveUp(reason);
  }

  private flushSoon(): void {
    if (this.isFlushScheduled) return;
    this.isFlushScheduled = true;
    // Not nextTick: this way the callers woken by all the sockets of one turn share a write.
    setImmediate(this.flush);
  }

  private readonly flush = (): void => {
    this.isFlushScheduled = false;
    if (this.closeReason) return;
    const { flight, backlog, pause } = this;
    if (!flight) return this.link.start();
    if (flight.isOpen && pause?.refusal.remedy !== 'pause') {
      const canWrite = this.isFlowing;
      for (let call; (call = backlog.next(canWrite));) {
        if (call.attempts > 0) this.context.counters.retries += call.size;
        flight.send(call);
      }
    }
    flight.flush();
  };

  private takeOff(connection: Connection): void {
    this.fenceOff(connection);
    this.unreachableSince = Infinity;
    connection.onDrain = () => this.flushSoon();
    this.flight = new Flight(connection, this.context.settings.waitForReplicas, {
      wantFlush: () => this.flushSoon(),
      refused: (refusal, attempts) => this.recover(attempts, refusal.cause, refusal),
    });
    this.flushSoon();
    this.options.onChange?.();
  }

  /** A write that is delayed on the old connection must not land after those on the new one. */
  private fenceOff(connection: Connection): void {
    const old = this.abandoned;
    this.abandoned = undefined;
    if (!old?.seenAs || old.runId !== connection.identity.runId) return;
    connection.call(['CLIENT', 'KILL', 'ID', old.id, 'ADDR', old.seenAs]).catch(() => {});
  }

  private crash(reason: Error): void {
    const flight = this.flight!;
    this.flight = undefined;
    if (flight.unanswered.some((call) => call.effect !== 'read')) {
      this.abandoned = flight.connection.identity;
    }
    this.recover(flight.wreckage(), reason, refusalIn(reason));
    this.options.onChange?.();
  }

  private recover(attempts: Attempt[], cause: Error, refusal?: Refusal): void {
    const { retry } = this.context.settings;
    const { resend, giveUp } = planResend(attempts, retry.attempts);
    this.backlog.putBack(resend);
    this.lastRefusal = refusal?.cause;

    if (refusal && refusal.remedy !== 'resend' && resend[0] && !this.closeReason) {
      clearTimeout(this.pause?.timer);
      const delay = backoffDelay(retry.backoff, resend[0].attempts);
      this.pause = { refusal, timer: setTimeout(() => this.resume(), delay) };
    }
    for (const { call, why } of giveUp) {
      call.giveUp(this.closeReason ?? `${GIVE_UP_REASONS[why]} (${cause.message}).`, cause);
    }
    if (this.closeReason) return;
    this.flushSoon();
    this.options.onSetback?.();
  }

  private resume(): void {
    clearTimeout(this.pause?.timer);
    this.pause = undefined;
    this.flushSoon();
    this.options.onChange?.();
  }

  private noteUnreachable(): void {
    if (!this.isUnreachable) {
      this.unreachableSince = performance.now();
      this.alarm.cover(this.unreachableSince + this.patience);
    }
    this.options.onChange?.();
  }

  private waitsUntil({ deadline, startedAt }: Call): number {
    return Math.min(deadline, Math.max(startedAt, this.unreachableSince) + this.patience);
  }

  private expire(now: number): void {
    const { unanswered = [], unconfirmed = [], refused = [], connection } = this.flight ?? {};
    const isLate = (call: Call): boolean => call.deadline <= now && !call.isSettled;
    const { commandTimeout, waitForReplicas } = this.context.settings;
    const limit = `commandTimeout (${commandTimeout} ms)`;

    const unsent = [
      ...refused.filter(isLate),
      ...this.backlog.take((call) => this.waitsUntil(call) <= now),
    ];
    const cause = unsent.length > 0 ? this.explainWait() : undefined;
    for (const call of unsent) {
      const bound = call.deadline <= now ? limit : 'retry.attempts';
      call.giveUp(`Redis could not take it within ${bound}. ${cause?.message ?? ''}`.trim(), cause);
    }

    const overdue = unanswered.filter(isLate);
    for (const [calls, reason] of [
      [
        unconfirmed.filter(isLate),
        `fewer than ${waitForReplicas} replicas confirmed it within ${limit}.`,
      ],
      [overdue, `Redis did not answer within ${limit}.`],
    ] as const) {
      for (const call of calls) {
        call.mayHaveRun = true;
        call.giveUp(reason);
      }
    }
    if (overdue.length > 0 && connection && now - connection.heardAt >= commandTimeout / 2) {
      connection.close(new Error('the connection fell silent'));
    }

    if (this.closeReason) return;
    const open = [...unanswered, ...unconfirmed, ...refused].filter((call) => !call.isSettled);
    const next = [
      ...open.map((call) => call.deadline),
      ...this.backlog.toArray().map((call) => this.waitsUntil(call)),
    ];
    this.alarm.cover(next.reduce((a, b) => Math.min(a, b), Infinity));
  }

  private explainWait(): Error | undefined {
    if (this.link.topology.isHolding) return new Error('Sentinel is still promoting a replica.');
    return this.link.explainAbsence()?.error ?? this.lastRefusal;
  }
}
