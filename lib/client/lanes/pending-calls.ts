import Denque from 'denque';
import type { Connection, Receiver } from '../../wire/connection.js';
import type { Call } from '../calls/call.js';
import type { Refusal } from '../../wire/refusal.js';
import { Confirmations } from './confirmations.js';
import type { SentCall } from './plan-resend.js';

export interface PendingListener {
  wantFlush(): void;
  /** Redis refused a call, and everything sent after it has been answered too. */
  refused(refusal: Refusal, attempts: SentCall[]): void;
}

/** The calls that are out on one connection, from their sending until their outcome is sure. */
export class PendingCalls {
  private readonly sent = new Denque<Call>();
  private readonly confirmations?: Confirmations;
  /** The first refusal, and what became of each call from there on. */
  private refusedRun?: { refusal: Refusal; attempts: SentCall[] };

  private readonly asText: Receiver = { text: true, receive: (reply) => this.receive(reply) };
  private readonly asBinary: Receiver = { text: false, receive: (reply) => this.receive(reply) };

  constructor(
    readonly connection: Connection,
    waitForReplicas: number,
    private readonly listener: PendingListener,
  ) {
    if (waitForReplicas > 0) {
      this.confirmations = new Confirmations(waitForReplicas, () => listener.wantFlush());
    }
  }

  /** After a refusal nothing more is sent, or it would run before the refused call. */
  get isOpen(): boolean {
    return !this.refusedRun && !this.connection.isCongested;
  }

  get isAwaitingReplies(): boolean {
    return !this.sent.isEmpty();
  }

  get unanswered(): Call[] {
    return this.sent.toArray();
  }

  get unconfirmed(): Call[] {
    return this.confirmations?.unconfirmed.slice() ?? [];
  }

  get refused(): Call[] {
    return (this.refusedRun?.attempts ?? [])
      .filter(({ state }) => state === 'refused')
      .map(({ call }) => call);
  }

  send(call: Call): void {
    let bytes;
    try {
      bytes = call.encode(this.connection);
    } catch (error) {
      return call.abort(error as Error);
    }
    call.attempts++;
    this.sent.push(call);
    this.connection.write(bytes, call.wantsText ? this.asText : this.asBinary, call.replies);
    if (call.effect !== 'read') this.confirmations?.noteWriteSent();
  }

  flush(): void {
    this.confirmations?.request(this.connection);
    this.connection.flush();
  }

  /** What became of each call, once the connection has closed. */
  attemptsAtClose(): SentCall[] {
    const lose = (call: Call): SentCall => {
      call.mayHaveRun = true;
      return { call, state: 'lost' };
    };
    return [
      ...this.unconfirmed.map(lose),
      ...(this.refusedRun?.attempts ?? []),
      ...this.unanswered.map(lose),
    ];
  }

  private receive(reply: unknown): void {
    const call = this.sent.peekFront()!;
    if (!call.receive(reply)) return;
    this.sent.shift();

    const refusal = call.refusal();
    if (!refusal && !this.refusedRun) return this.accept(call);

    const refusedRun = (this.refusedRun ??= { refusal: refusal!, attempts: [] });
    // A read behind a refused write has missed that write, so it goes again too.
    const hasRun = !refusal && call.effect !== 'read';
    refusedRun.attempts.push({ call, state: hasRun ? 'ran' : 'refused' });
    if (hasRun) this.accept(call);
    if (!this.sent.isEmpty() || this.connection.closeReason) return;

    if (refusedRun.refusal.remedy === 'find-master') {
      this.connection.close(refusedRun.refusal.cause);
    } else {
      this.refusedRun = undefined;
      // A refused EVAL has not taught the server its script.
      this.connection.scripts = new Set();
      this.listener.refused(refusedRun.refusal, refusedRun.attempts);
    }
  }

  private accept(call: Call): void {
    if (this.confirmations && call.effect !== 'read' && !call.isErrorReply) {
      this.confirmations.unconfirmed.push(call);
    } else {
      call.deliver();
    }
  }
}
