import { backoffDelay } from '../../options/backoff.js';
import type { ConnectFailure } from '../../wire/connect-failure.js';
import type { Connection } from '../../wire/connection.js';
import type { Call } from '../calls/call.js';
import { type Refusal, refusalIn } from '../../wire/refusal.js';
import type { ClientContext } from '../context.js';
import { Backlog } from './backlog.js';
import { Deadlines } from './deadlines.js';
import { Fence } from './fence.js';
import { Flight } from './flight.js';
import type { Flushable } from './flush-scheduler.js';
import { NodeLink, type NodeLinkOptions } from './node-link.js';
import { type Attempt, planResend } from './plan-resend.js';

export interface LaneOptions extends NodeLinkOptions {
  /** How many commands may wait while nothing can be sent. */
  capacity?: number;
  /** Whether reads of other keys may pass held writes. Not where a WATCH can tie them together. */
  letsReadsPass?: boolean;
  /** The connection or the hold on writes has changed, or an attempt to connect has failed. */
  onChange?(): void;
  /** Calls were lost or refused. Those that may go again are waiting, and not sent yet. */
  onSetback?(): void;
}

const GIVE_UP_REASONS = {
  unsafe: 'its reply was lost, and running it twice is not safe',
  overtaken: 'sending it again would put it after a later write',
  attempts: 'it has used up retry.attempts',
};

/** Gets calls to one node in order, across the connections that it takes, or says why it could not. */
export class Lane implements Flushable {
  readonly link: NodeLink;
  closeReason?: string;

  private readonly backlog: Backlog;
  private readonly deadlines: Deadlines;
  private readonly fence = new Fence();
  private flight?: Flight;
  private pause?: { refusal: Refusal; timer: NodeJS.Timeout };
  private lastRefusal?: Error;

  constructor(
    private readonly context: ClientContext,
    private readonly options: LaneOptions = {},
  ) {
    this.backlog = new Backlog(options.letsReadsPass === true);
    this.deadlines = new Deadlines(context.settings, {
      backlog: this.backlog,
      flight: () => this.flight,
      explainWait: () => this.explainWait(),
    });
    this.link = new NodeLink(context, options, {
      up: (connection) => this.takeOff(connection),
      down: (reason) => this.crash(reason),
      unreachable: (failure) => this.noteUnreachable(failure),
      changed: () => this.resume(),
    });
  }

  get connection(): Connection | undefined {
    return this.flight?.connection;
  }

  get isUnreachable(): boolean {
    return this.deadlines.isUnreachable;
  }

  /** Whether a write would be sent at once. */
  private get isFlowing(): boolean {
    return this.flight?.isOpen === true && !this.pause && !this.link.topology.isHolding;
  }

  get queueDepth(): number {
    return this.backlog.size;
  }

  get isAwaitingReplies(): boolean {
    return this.flight?.isAwaitingReplies === true;
  }

  get unanswered(): Call[] {
    return this.flight?.unanswered ?? [];
  }

  /** Whether a caller is waiting for anything. */
  get isBusy(): boolean {
    return this.backlog.size > 0 || this.openCalls().some((call) => call.size > 0);
  }

  /** Every call that has not settled, oldest first. */
  openCalls(): Call[] {
    const { unconfirmed = [], refused = [], unanswered = [] } = this.flight ?? {};
    return unconfirmed
      .concat(refused, unanswered, this.backlog.toArray())
      .filter((call) => !call.isSettled);
  }

  submit(call: Call): void {
    if (this.closeReason) return call.turnAway(this.closeReason);
    this.flushSoon();
    const { capacity = Infinity } = this.options;
    if (this.backlog.size + call.size > capacity && !this.isFlowing) {
      return call.turnAway(`${capacity} commands are waiting already (maxQueuedCommands).`);
    }
    this.backlog.push(call);
    this.deadlines.watch(call);
  }

  /** Takes back calls that are waiting, for another lane. */
  withdraw(isWanted: (call: Call) => boolean): Call[] {
    return this.backlog.take(isWanted);
  }

  close(reason: string): void {
    if (this.closeReason) return;
    this.closeReason = reason;
    this.link.stop();
    this.deadlines.stop();
    clearTimeout(this.pause?.timer);
    for (const call of this.backlog.take(() => true)) call.giveUp(reason);
  }

  flush(): void {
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
  }

  private flushSoon(): void {
    this.context.scheduler.request(this);
  }

  private takeOff(connection: Connection): void {
    this.fence.raise(connection);
    this.deadlines.isUnreachable = false;
    connection.onDrain = () => this.flushSoon();
    this.flight = new Flight(connection, this.context.settings.waitForReplicas, {
      wantFlush: () => this.flushSoon(),
      refused: (refusal, attempts) => this.recover(attempts, refusal.cause, refusal),
    });
    this.flushSoon();
    this.options.onChange?.();
  }

  private crash(reason: Error): void {
    const flight = this.flight!;
    this.flight = undefined;
    if (flight.unanswered.some((call) => call.effect !== 'read'))
      this.fence.abandon(flight.connection);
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

  private noteUnreachable(failure?: ConnectFailure): void {
    this.deadlines.isUnreachable = true;
    // No failover brings a database that does not exist, as one from `db(99)`.
    if (failure?.step === 'database' && failure.isFinal) {
      const { error } = this.link.explainAbsence()!;
      for (const call of this.withdraw(({ mayHaveRun }) => !mayHaveRun)) call.abort(error);
    }
    this.options.onChange?.();
  }

  private explainWait(): Error | undefined {
    if (this.link.topology.isHolding) return new Error('Sentinel is still promoting a replica.');
    return this.link.explainAbsence()?.error ?? this.lastRefusal;
  }
}
