import { clearTimeout, performance, setTimeout } from '../../wire/clock.js';
import type { ConnectFailure } from '../../wire/connect-failure.js';
import type { Connection } from '../../wire/connection.js';
import { SilenceError } from '../../wire/dead-path.js';
import { type Refusal, refusalIn } from '../../wire/refusal.js';
import type { Call } from '../calls/call.js';
import type { ClientContext } from '../context.js';
import { UndecidedWrites } from '../durability/undecided-writes.js';
import { CallTimeouts } from './call-timeouts.js';
import type { Flushable } from './flush-scheduler.js';
import { NodeLink, type NodeLinkOptions } from './node-link.js';
import { explainOversize, isToBlame } from './oversize.js';
import { PendingCalls } from './pending-calls.js';
import { planResend, type SentCall } from './plan-resend.js';
import { RefusalBackoff } from './refusal-backoff.js';
import { SendQueue } from './send-queue.js';
import { StaleConnections } from './stale-connections.js';

export interface LaneOptions extends NodeLinkOptions {
  /** How many commands may wait while nothing can be sent. */
  capacity?: number;
  /** Whether reads of other keys may pass held writes. Not where a WATCH can tie them together. */
  letsReadsPass?: boolean;
  /** Whether a connection that has rested must answer a `PING` before it is trusted with a call. */
  pingsAfterRest?: boolean;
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

const DOUBT_CHECK_MS = 50;
const REST_MS = 1_000;

/** Gets calls to one node in order, across the connections that it takes, or says why it could not. */
export class Lane implements Flushable {
  readonly link: NodeLink;
  closeReason?: string;

  private readonly queue: SendQueue;
  private readonly timeouts: CallTimeouts;
  private readonly stale = new StaleConnections();
  private pending?: PendingCalls;
  private undecided?: UndecidedWrites;
  private readonly backoff: RefusalBackoff;
  private timer?: NodeJS.Timeout;
  private stoppedSince = Infinity;
  private defersWrites = false;
  private readonly resume = (): void => this.flush();

  constructor(
    private readonly context: ClientContext,
    private readonly options: LaneOptions = {},
  ) {
    this.queue = new SendQueue(options.letsReadsPass === true);
    this.backoff = new RefusalBackoff(context.settings.retry.backoff, () => this.flushSoon());
    this.timeouts = new CallTimeouts(context.settings, {
      queue: this.queue,
      pending: () => this.pending,
      undecided: () => this.undecided?.calls ?? [],
      explainWait: () => this.explainWait(),
    });
    this.link = new NodeLink(context, options, {
      up: (connection) => this.onConnect(connection),
      down: (reason) => this.onDisconnect(reason),
      unreachable: (failure) => this.onUnreachable(failure),
      changed: () => this.onTopologyChange(),
      mayBlock: () => {
        const { mayBlock, wasSilent } = this.pending?.first ?? {};
        return mayBlock === true || (wasSilent === true && !options.replica);
      },
    });
  }

  get connection(): Connection | undefined {
    return this.pending?.connection;
  }

  get isUnreachable(): boolean {
    return this.timeouts.isUnreachable;
  }

  get queueDepth(): number {
    return this.queue.size;
  }

  get isAwaitingReplies(): boolean {
    return this.pending?.first !== undefined;
  }

  get unanswered(): Call[] {
    return this.pending?.unanswered ?? [];
  }

  /** Whether a caller is waiting for anything. */
  get isBusy(): boolean {
    return this.queue.size > 0 || this.openCalls().some((call) => call.size > 0);
  }

  /** Since when the node has kept this lane waiting with no progress. */
  get stalledSince(): number {
    return Math.min(this.stoppedSince, this.pending?.stalledSince ?? Infinity);
  }

  private get takesWrites(): boolean {
    return !!this.pending && !this.backoff.refusal && !this.link.topology.isHolding;
  }

  /** Every call that has not settled, oldest first. */
  openCalls(): Call[] {
    const { unconfirmed = [], refused = [], unanswered = [] } = this.pending ?? {};
    return (this.undecided?.calls ?? [])
      .concat(unconfirmed, refused, unanswered, this.queue.toArray())
      .filter((call) => !call.isSettled);
  }

  submit(call: Call): void {
    if (this.closeReason) return call.rejectSoon(this.closeReason);
    this.flushSoon();
    const { capacity = Infinity } = this.options;
    if (this.queue.size + call.size > capacity && !(this.takesWrites && this.pending!.isOpen)) {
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
    clearTimeout(this.timer);
    this.backoff.clear();
    for (const call of this.openCalls()) call.giveUp(reason);
    this.queue.take(() => true);
  }

  flush(): void {
    if (this.closeReason) return;
    const { pending, queue } = this;
    if (!pending) {
      this.noteFlow();
      return this.link.start();
    }
    if (this.undecided || this.isPinging(pending)) return;
    if (this.context.ledger.isInDoubt && !this.options.replica) return this.flushIn(DOUBT_CHECK_MS);
    if (pending.isOpen) this.backoff.noteAnswers();
    this.noteFlow();

    const { takesWrites, backoff } = this;
    const { topology } = this.link;
    this.defersWrites = topology.defersWrites(this.resume);
    if (backoff.refusal?.remedy !== 'pause') {
      while (pending.isOpen && this.send(pending, takesWrites ? queue.shift() : queue.shiftRead()));
    }
    if (pending.isOpen && queue.size > 0 && !topology.isHolding && !this.defersWrites) {
      let probes = backoff.startProbe(pending.connection, queue.size);
      if (probes > 0) {
        while (probes-- > 0 && pending.isOpen && this.send(pending, queue.shift()));
        pending.drain();
      }
    }
    pending.flush();
  }

  private isPinging({ connection }: PendingCalls): boolean {
    if (!this.options.pingsAfterRest || this.isAwaitingReplies || this.queue.size === 0)
      return false;
    if (performance.now() - connection.lastReadAt < REST_MS) return false;
    const goOn = (): void => this.flushSoon();
    connection.call(['PING']).then(goOn, goOn);
    return true;
  }

  private send(pending: PendingCalls, call: Call | undefined): boolean {
    if (!call) return false;
    const delay = this.context.promotion.publishDelay(call.name);
    if (delay > 0) this.flushIn(delay);
    else if ((!this.defersWrites || call.effect === 'read') && pending.send(call)) return true;
    this.queue.putBack([call]);
    return false;
  }

  private flushSoon(): void {
    this.context.scheduler.request(this);
  }

  private flushIn(ms: number): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.flushSoon(), ms);
  }

  private onConnect(connection: Connection): void {
    this.stale.killVia(connection);
    this.timeouts.isUnreachable = false;
    connection.onDrain = () => this.flushSoon();
    this.pending = new PendingCalls(this.context, connection, {
      wantFlush: () => this.flushSoon(),
      refused: (refusal, calls) => this.requeue(calls, refusal.cause, refusal),
    });
    if (!this.options.replica) this.context.ledger.noteConnection(connection);
    this.backoff.noteConnection(connection);
    this.decideWrites();
    this.noteChange();
  }

  private onDisconnect(reason: Error): void {
    const pending = this.pending!;
    const { connection, unanswered, endOfWrites } = pending;
    this.pending = undefined;
    if (unanswered.some((call) => call.effect !== 'read')) this.stale.abandon(connection);
    const isSilence = reason instanceof SilenceError;
    for (const call of unanswered) {
      call.closes = this.link.isAt(connection) && !isSilence ? call.closes + 1 : 0;
      call.wasSilent ||= isSilence;
    }

    const calls = pending.atClose(reason);
    if (endOfWrites && pending.unconfirmed.length > 0 && !this.closeReason) {
      this.undecided = new UndecidedWrites(calls, pending.unconfirmed, endOfWrites, reason);
    } else {
      this.requeue(calls, reason, refusalIn(reason));
    }
    this.noteChange();
  }

  private onTopologyChange(): void {
    this.backoff.noteTopologyChange();
    this.pending?.noteHold(this.link.topology.isHolding);
    this.decideWrites();
    this.noteChange();
  }

  private onUnreachable(failure?: ConnectFailure): void {
    this.timeouts.isUnreachable = true;
    // No failover brings a database that does not exist, as one from `db(99)`.
    if (failure?.step === 'database' && failure.isFinal) {
      const { error } = this.link.explainAbsence()!;
      for (const call of this.withdraw(({ mayHaveRun }) => !mayHaveRun)) call.abort(error);
    }
    this.options.onChange?.();
  }

  private decideWrites(): void {
    const { undecided, connection } = this;
    if (!undecided || !connection || this.link.topology.isHolding) return;
    this.undecided = undefined;
    undecided.acknowledgeSurvivors(connection);
    this.requeue(undecided.sent, undecided.cause);
  }

  private requeue(calls: SentCall[], cause: Error, refusal?: Refusal): void {
    const { retry } = this.context.settings;
    const giveUp = (call: Call, reason: string): void => {
      const sentences = [`${reason} (${cause.message}).`, explainOversize(call) ?? []];
      call.giveUp(this.closeReason ?? sentences.flat().join(' '), cause);
    };
    for (const { call } of calls)
      if (isToBlame(call)) giveUp(call, 'it keeps losing the connection');

    const plan = planResend(calls, retry.attempts);
    this.queue.putBack(plan.resend);
    if (refusal && refusal.remedy !== 'resend' && !this.closeReason) {
      this.backoff.backOff(refusal, calls.find(({ state }) => state === 'refused')?.call.attempts);
    }
    for (const { call, why } of plan.giveUp) giveUp(call, GIVE_UP_REASONS[why]);
    if (this.closeReason) return;
    this.flushSoon();
    this.options.onRequeue?.();
  }

  private noteFlow(): void {
    this.stoppedSince = this.takesWrites
      ? Infinity
      : Math.min(this.stoppedSince, performance.now());
  }

  private noteChange(): void {
    this.noteFlow();
    this.flushSoon();
    this.options.onChange?.();
  }

  private explainWait(): Error | undefined {
    if (this.link.topology.isHolding) return new Error('Sentinel is still promoting a replica.');
    const { refusal } = this.backoff;
    if (!refusal || this.isUnreachable) return this.link.explainAbsence()?.error;
    return refusal.remedy === 'find-master'
      ? this.link.explainDemotion(refusal.cause)
      : refusal.cause;
  }
}
