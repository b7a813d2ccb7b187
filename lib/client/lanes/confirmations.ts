import type { Connection, Receiver } from '../../wire/connection.js';
import { encodeCommand } from '../../wire/resp.js';
import type { Call } from '../calls/call.js';
import { refusalIn } from '../../wire/refusal.js';

/** WAIT holds up the reads behind it, so a long wait is made of short ones. */
const SLICE_MS = 50;

/**
 * Keeps writes from resolving until enough replicas have them. `WAIT` covers every earlier write
 * of its connection, so one at a time serves them all.
 */
export class Confirmations implements Receiver {
  readonly text = true;
  /** Answered by the master, in order. */
  unconfirmed: Call[] = [];

  private isOwed = false;
  private asking?: Connection;

  constructor(
    private readonly replicas: number,
    private readonly wantFlush: () => void,
  ) {}

  noteWriteSent(): void {
    this.isOwed = true;
  }

  /** Call it last before a flush. */
  request(connection: Connection): void {
    if (!this.isOwed || this.asking) return;
    this.isOwed = false;
    this.asking = connection;
    connection.write(encodeCommand(['WAIT', this.replicas, SLICE_MS]), this);
  }

  receive(reply: unknown): void {
    const connection = this.asking;
    this.asking = undefined;
    const refusal = refusalIn(reply);
    if (refusal?.remedy === 'find-master') return connection?.close(refusal.cause);

    if (reply instanceof Error && !refusal) {
      for (const call of this.takeAll()) {
        call.mayHaveRun = true;
        call.giveUp(`the master has it, but refused WAIT (${reply.message}).`, reply);
      }
    } else if (typeof reply === 'number' && reply >= this.replicas) {
      for (const call of this.takeAll()) call.deliver();
    } else {
      this.unconfirmed = this.unconfirmed.filter((call) => !call.isSettled);
      this.isOwed ||= this.unconfirmed.length > 0;
    }
    if (this.isOwed) this.wantFlush();
  }

  lose(): void {
    this.asking = undefined;
    this.isOwed = false;
  }

  takeAll(): Call[] {
    return this.unconfirmed.splice(0);
  }
}
