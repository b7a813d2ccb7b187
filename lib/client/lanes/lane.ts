import { backoffDelay } from '../../options/backoff.js';
import { clearTimeout, setTimeout } from '../../wire/clock.js';
import type { ConnectFailure } from '../../wire/connect-failure.js';
import type { Connection } from '../../wire/connection.js';
import type { Call } from '../calls/call.js';
import { type Refusal, refusalIn } from '../../wire/refusal.js';
import type { ClientContext } from '../context.js';
import { SendQueue } from './send-queue.js';
import { CallTimeouts } from './call-timeouts.js';
import { StaleConnections } from './stale-connections.js';
import { PendingCalls } from './pending-calls.js';
import type { Flushable } from './flush-scheduler.js';
import { NodeLink, type NodeLinkOptions } from './node-link.js';
import { type SentCall, planResend } from './plan-resend.js';

export interface LaneOptions extends NodeLinkOptions {
  /** How many commands may wait while nothing can be sent. */
  capacity?: number;
  /** Whether reads of other keys may pass held writes. Not where a WATCH can tie them together. */
  letsReadsPass?: boolean;
  /** The connection or the hold on writes has changed, or an attempt to connect has failed. */
  onChange?(): void;
  /** Calls were lost or refused. Those that may go again are waiting, and not sent yet. */
  onRequeue?(): void;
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

  private readonly queue: SendQueue;
  private readonly timeouts: CallTimeouts;
  private readonly stale = new StaleConnections();
  private pending?: PendingCalls;
  private pause?: { refusal: Refusal; timer: NodeJS.Timeout };
  private lastRefusal?: Error;

  constructor(
    private readonly context: ClientContext,
    private readonly options: LaneOptions = {},
  ) {
    this.queue = new SendQueue(options.letsReadsPass === true);
    this.timeouts = new CallTimeouts(context.settings, {
      queue: this.queue,
      pending: () => this.pending,
      explainWait: () => this.explainWait(),
    });
    this.link = new NodeLink(context, options, {
      up: (connection) => this.onConnect(connection),
      down: (reason) => this.onDisconnect(reason),
      unreachable: (failure) => this.noteUnreachable(failure),
      changed: () => this.resume(),
    });
  }

  get connection(): Connection | undefined {
    return this.pending?.connection;
  }

  get isUnreachable(): boolean {
    return this.timeouts.isUnreachable;
  }

  /** Whether a write would be sent at once. */
  private get isFlowing(): boolean {
    return this.pending?.isOpen === true && !this.pause && !this.link.topology.isHolding;
  }

  get queueDepth(): number {
    return this.queue.size;
  }

  get isAwaitingReplies(): boolean {
    return this.pending?.isAwaitingReplies === true;
  }

  get unanswered(): Call[] {
    return this.pending?.unanswered ?? [];
  }

  /** Whether a caller is waiting for anything. */
  get isBusy(): boolean {
    return this.queue.size > 0 || this.openCalls().some((call) => call.size > 0);
  }

  /** Every call that has not settled, oldest first. */
  openCalls(): Call[] {
    const { unconfirmed = [], refused = [], unanswered = [] } = this.pending ?? {};
    return unconfirmed
      .concat(refused, unanswered, this.queue.toArray())
      .filter((call) => !call.isSettled);
  }

  submit(call: Call): void {
    if (this.closeReason) return call.rejectSoon(this.closeReason);
    this.flushSoon();
    const { capacity = Infinity } = this.options;
    if (this.queue.size + call.size > capacity && !this.isFlowing) {
      return call.rejectSoon(`${capacity} commands are waiting already (maxQueuedCommands).`);
    }
    this.queue.push(call);
    this.timeouts.watch(call);
  }

  /** Takes back calls that are waiting, for another lane. */
  withdraw(isWanted: (call: Call) => boolean): Call[] {
    return this.queue.take(isWanted);
  }

  close(reason: string): void {
    if (this.closeReason) return;
    this.closeReason = reason;
    this.link.stop();
    this.timeouts.stop();
    clearTimeout(this.pause?.timer);
    for (const call of this.queue.take(() => true)) call.giveUp(reason);
  }

  flush(): void {
    if (this.closeReason) return;
    const { pending, queue, pause } = this;
    if (!pending) return this.link.start();
    if (pending.isOpen && pause?.refusal.remedy !== 'pause') {
      const canWrite = this.isFlowing;
      for (let call; (call = queue.next(canWrite));) {
        if (call.attempts > 0) this.context.counters.retries += call.size;
        pending.send(call);
      }
    }
    pending.flush();
  }

  private flushSoon(): void {
    this.context.scheduler.request(this);
  }

  private onConnect(connection: Connection): void {
    this.stale.killVia(connection);
    this.timeouts.isUnreachable = false;
    connection.onDrain = () => this.flushSoon();
    const { waitForReplicas } = this.context.settings;
    this.pending = new PendingCalls(connection, waitForReplicas === 'auto' ? 1 : waitForReplicas, {
      wantFlush: () => this.flushSoon(),
      refused: (refusal, attempts) => this.recover(attempts, refusal.cause, refusal),
    });
    this.flushSoon();
    this.options.onChange?.();
  }

  private onDisconnect(reason: Error): void {
    const pending = this.pending!;
    this.pending = undefined;
    if (pending.unanswered.some((call) => call.effect !== 'read'))
      this.stale.abandon(pending.connection);
    this.recover(pending.attemptsAtClose(), reason, refusalIn(reason));
    this.options.onChange?.();
  }

  private recover(attempts: SentCall[], cause: Error, refusal?: Refusal): void {
    const { retry } = this.context.settings;
    const { resend, giveUp } = planResend(attempts, retry.attempts);
    this.queue.putBack(resend);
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
    this.options.onRequeue?.();
  }

  private resume(): void {
    clearTimeout(this.pause?.timer);
    this.pause = undefined;
    this.flushSoon();
    this.options.onChange?.();
  }

  private noteUnreachable(failure?: ConnectFailure): void {
    this.timeouts.isUnreachable = true;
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
