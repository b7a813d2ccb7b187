import Denque from 'denque';
import type { Connection, Receiver } from '../../wire/connection.js';
import type { Call } from '../calls/call.js';
import type { Refusal } from '../../wire/refusal.js';
import { Confirmations } from './confirmations.js';
import type { Attempt } from './plan-resend.js';

export interface FlightListener {
  wantFlush(): void;
  /** Redis refused a call, and everything sent after it has been answered too. */
  refused(refusal: Refusal, attempts: Attempt[]): void;
}

/** The calls that are out on one connection, from their sending until their outcome is sure. */
export class Flight {
  private readonly sent = new Denque<Call>();
  private readonly confirmations?: Confirmations;
  /** The first refusal, and what became of each call from there on. */
  private setback?: { refusal: Refusal; attempts: Attempt[] };

  private readonly asText: Receiver = { text: true, receive: (reply) => this.receive(reply) };
  private readonly asBinary: Receiver = { text: false, receive: (reply) => this.receive(reply) };

  constructor(
    readonly connection: Connection,
    waitForReplicas: number,
    private readonly listener: FlightListener,
  ) {
    if (waitForReplicas > 0) {
      this.confirmations = new Confirmations(waitForReplicas, () => listener.wantFlush());
    }
  }

  /** After a refusal nothing more is sent, or it would run before the refused call. */
  get isOpen(): boolean {
    return !this.setback && !this.connection.isCongested;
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
    return (this.setback?.attempts ?? [])
      .filter(({ fate }) => fate === 'refused')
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
  wreckage(): Attempt[] {
    const lose = (call: Call): Attempt => {
      call.mayHaveRun = true;
      return { call, fate: 'lost' };
    };
    return [
      ...this.unconfirmed.map(lose),
      ...(this.setback?.attempts ?? []),
      ...this.unanswered.map(lose),
    ];
  }

  private receive(reply: unknown): void {
    const call = this.sent.peekFront()!;
    if (!call.receive(reply)) return;
    this.sent.shift();

    const refusal = call.refusal();
    if (!refusal && !this.setback) return this.accept(call);

    const setback = (this.setback ??= { refusal: refusal!, attempts: [] });
    // A read behind a refused write has missed that write, so it goes again too.
    const hasRun = !refusal && call.effect !== 'read';
    setback.attempts.push({ call, fate: hasRun ? 'ran' : 'refused' });
    if (hasRun) this.accept(call);
    if (!this.sent.isEmpty() || this.connection.closeReason) return;

    if (setback.refusal.remedy === 'find-master') {
      this.connection.close(setback.refusal.cause);
    } else {
      this.setback = undefined;
      // A refused EVAL has not taught the server its script.
      this.connection.scripts = new Set();
      this.listener.refused(setback.refusal, setback.attempts);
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
