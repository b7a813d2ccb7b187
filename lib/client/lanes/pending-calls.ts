import Denque from 'denque';
import { performance } from '../../wire/clock.js';
import type { Connection, Receiver } from '../../wire/connection.js';
import { SilenceError } from '../../wire/dead-path.js';
import { type Refusal, refusalIn } from '../../wire/refusal.js';
import { encodeCommand } from '../../wire/resp.js';
import type { Call } from '../calls/call.js';
import type { ClientContext } from '../context.js';
import { Confirmations } from '../durability/confirmations.js';
import type { Span } from '../durability/find-loss.js';
import type { Position } from '../durability/position.js';
import { explainLarge, isLarge, isProtocolError, mustGoAlone } from './oversize.js';
import type { SentCall } from './plan-resend.js';
import { ScriptStreak } from './script-streak.js';

export interface PendingListener {
  wantFlush(): void;
  /** Redis refused a call, and everything sent after it has been answered too. */
  refused(refusal: Refusal, calls: SentCall[]): void;
}

/** The calls that are out on one connection, from their sending until their outcome is sure. */
export class PendingCalls {
  /** Where the master stood after the last write, if that was asked at the start of a failover. */
  endOfWrites?: Position;

  private readonly sent = new Denque<Call>();
  private readonly confirmations: Confirmations<Call>;
  private readonly streak: ScriptStreak;
  /** The first refusal, and what became of each call from there on. */
  private refusedRun?: { refusal: Refusal; calls: SentCall[] };
  /** Nothing more is sent until all that is out has been answered. */
  private isDraining = false;
  private isWaitingForConfirmations = false;
  private hasAskedEnd = false;
  private span?: Span;
  private busySince = 0;

  private readonly asText: Receiver = { text: true, receive: (reply) => this.receive(reply) };
  private readonly asBinary: Receiver = { text: false, receive: (reply) => this.receive(reply) };
  private readonly asWait: Receiver = { text: true, receive: (reply) => this.receiveWait(reply) };

  constructor(
    private readonly context: ClientContext,
    readonly connection: Connection,
    private readonly listener: PendingListener,
  ) {
    this.streak = new ScriptStreak(connection, context.settings.retry.attempts);
    this.confirmations = new Confirmations(context.topology, {
      wantFlush: () => listener.wantFlush(),
      confirmed: (call) => call.acknowledge(),
      failed: (call, error) => {
        call.mayHaveRun = true;
        call.giveUp(`the master has it, but refused WAIT (${error.message}).`, error);
      },
    });
  }

  /** After a refusal nothing more is sent, or it would run before the refused call. */
  get isOpen(): boolean {
    return !this.refusedRun && !this.isDraining && !this.connection.isCongested;
  }

  get first(): Call | undefined {
    return this.sent.peekFront();
  }

  get unanswered(): Call[] {
    return this.sent.toArray();
  }

  get unconfirmed(): Call[] {
    return this.confirmations.unconfirmed.slice();
  }

  get refused(): Call[] {
    return (this.refusedRun?.calls ?? [])
      .filter(({ state }) => state === 'refused')
      .map(({ call }) => call);
  }

  /** Since when a reply or a confirmation has been due with no progress. */
  get stalledSince(): number {
    const { unconfirmed, progressAt } = this.confirmations;
    return Math.min(
      this.first ? Math.max(this.busySince, this.connection.lastReadAt) : Infinity,
      unconfirmed.some((call) => !call.isSettled) ? progressAt : Infinity,
    );
  }

  /** False if the call must wait for those that are out. `isOpen` is then false until they are in. */
  send(call: Call): boolean {
    if (this.mustWait(call)) return false;
    const head = this.streak.headFor(call);
    call.wentByCopy = head !== undefined;
    let bytes;
    try {
      bytes = call.encode(this.connection, head);
    } catch (error) {
      call.abort(error as Error);
      return true;
    }
    if (isLarge(bytes)) {
      call.largeSize = Buffer.byteLength(bytes);
      if (this.mustWait(call)) return false;
    }

    if (call.effect !== 'read') {
      call.span = this.span ??= this.context.ledger.spanFor(this.connection);
      this.hasAskedEnd = false;
      this.endOfWrites = undefined;
      this.confirmations.noteSent(call.requirement);
    }
    if (call.attempts++ > 0) this.context.counters.retries += call.size;
    if (this.sent.push(call) === 1) this.busySince = performance.now();
    this.connection.write(bytes, call.wantsText ? this.asText : this.asBinary, call.replies);
    if (mustGoAlone(call)) this.drain();
    return true;
  }

  drain(): void {
    this.isDraining = !this.sent.isEmpty();
  }

  flush(): void {
    const wait = this.confirmations.nextWait();
    if (wait) this.connection.write(encodeCommand(['WAIT', ...wait]), this.asWait);
    this.span = undefined;
    this.connection.flush();
  }

  /** Call it when a hold on writes begins or ends. */
  noteHold(isHolding: boolean): void {
    if (!isHolding) return this.confirmations.release();
    const isOpenWrite = (call: Call): boolean => call.effect !== 'read' && !call.isSettled;
    if (this.hasAskedEnd || ![...this.unconfirmed, ...this.unanswered].some(isOpenWrite)) return;
    this.hasAskedEnd = true;
    this.context.ledger.sample(this.connection, (position) => {
      if (this.hasAskedEnd) this.endOfWrites = position;
    });
    this.connection.flush();
  }

  /** What became of each call, once the connection has closed. */
  atClose(reason: Error): SentCall[] {
    const lose = (call: Call): SentCall => {
      call.mayHaveRun = true;
      return { call, state: 'lost' };
    };
    const { unanswered } = this;
    const hasNotRun =
      reason instanceof SilenceError && reason.wasBlocked && unanswered.length === 1;
    return [
      ...this.unconfirmed.map(lose),
      ...(this.refusedRun?.calls ?? []),
      ...unanswered.map((call): SentCall => (hasNotRun ? { call, state: 'refused' } : lose(call))),
    ];
  }

  /** A call that may cost the connection must not share it, and none may overtake a streak. */
  private mustWait(call: Call): boolean {
    const last = this.sent.peekBack();
    if (mustGoAlone(call)) {
      if (!last)
        return (this.isWaitingForConfirmations = this.unconfirmed.some((one) => !one.isSettled));
    } else if (!last || ((last.closes === 0 || call.closes > 0) && !this.streak.holdsBack(call))) {
      return false;
    }
    return (this.isDraining = true);
  }

  private receive(reply: unknown): void {
    const call = this.sent.peekFront()!;
    const forgotten = this.streak.refusalOf(call, reply);
    if (!call.receive(reply)) return;
    this.sent.shift();
    if (call.largeSize > 0 && isProtocolError(reply)) {
      reply.message += `. ${explainLarge(call)}`;
      call.deliver();
      // Redis hangs up after this, and would take the next calls with it.
      return this.connection.close(reply);
    }
    if (this.isDraining && this.sent.isEmpty()) {
      this.isDraining = false;
      this.listener.wantFlush();
    }

    const refusal = forgotten ?? call.refusal();
    if (!refusal && !this.refusedRun) return this.accept(call);

    const run = (this.refusedRun ??= { refusal: refusal!, calls: [] });
    // A read behind a refused write has missed that write, so it goes again too.
    const hasRun = !refusal && call.effect !== 'read';
    run.calls.push({ call, state: hasRun ? 'ran' : 'refused' });
    if (hasRun) this.accept(call);
    if (!this.sent.isEmpty() || this.connection.closeReason) return;

    if (run.refusal.remedy === 'find-master') {
      this.connection.close(run.refusal.cause);
    } else {
      this.refusedRun = undefined;
      this.streak.restart();
      this.listener.refused(run.refusal, run.calls);
    }
  }

  private receiveWait(reply: unknown): void {
    const refusal = refusalIn(reply);
    if (refusal?.remedy === 'find-master') return this.connection.close(refusal.cause);
    this.confirmations.receive(reply);
    if (this.isWaitingForConfirmations) this.listener.wantFlush();
  }

  private accept(call: Call): void {
    if (call.effect === 'read' || call.isErrorReply) call.deliver();
    else if (call.requirement === 0 && !this.mayBeReplaced()) call.acknowledge();
    else this.confirmations.add(call);
  }

  /**
   * Without `INFO` nobody could tell later whether a write survived. In a planned failover one that
   * was sent before the hold has had time to, so there it is trusted.
   */
  private mayBeReplaced(): boolean {
    const { isHolding, standing } = this.context.topology;
    return isHolding && (this.connection.identity.info !== undefined || standing.wasChallenged);
  }
}
