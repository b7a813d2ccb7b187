import Denque from 'denque';
import type { Call } from '../calls/call.js';
import { KeySet } from '../calls/key-set.js';

/**
 * Calls that wait to be sent, in order. While writes are held, a read may pass those that touch
 * none of its keys, which no caller can tell from waiting its turn.
 */
export class SendQueue {
  /** In commands. */
  size = 0;
  private queue = new Denque<Call>();
  /** Held writes, and the reads that must stay behind them. They come before `queue`. */
  private held: Call[] = [];
  private heldKeys = new KeySet();

  constructor(private readonly letsReadsPass: boolean) {}

  push(call: Call): void {
    this.queue.push(call);
    this.size += call.size;
  }

  putBack(calls: readonly Call[]): void {
    this.release();
    for (const call of calls.toReversed()) {
      this.queue.unshift(call);
      this.size += call.size;
    }
  }

  /** The next call that may be sent. */
  next(canWrite: boolean): Call | undefined {
    if (canWrite) this.release();
    let call = this.queue.shift();
    while (call && !canWrite && this.mustHold(call)) {
      this.held.push(call);
      this.heldKeys.add(call.keys());
      call = this.queue.shift();
    }
    if (call) this.size -= call.size;
    return call;
  }

  toArray(): Call[] {
    return this.held.concat(this.queue.toArray());
  }

  take(isWanted: (call: Call) => boolean): Call[] {
    const taken: Call[] = [];
    const kept: Call[] = [];
    for (const call of this.toArray()) (isWanted(call) ? taken : kept).push(call);
    if (taken.length === 0) return taken;

    this.queue = new Denque(kept);
    this.held = [];
    this.heldKeys = new KeySet();
    for (const call of taken) this.size -= call.size;
    return taken;
  }

  private mustHold(call: Call): boolean {
    if (call.effect !== 'read') return true;
    return this.held.length > 0 && (!this.letsReadsPass || this.heldKeys.overlaps(call.keys()));
  }

  private release(): void {
    if (this.held.length === 0) return;
    for (const call of this.held.reverse()) this.queue.unshift(call);
    this.held = [];
    this.heldKeys = new KeySet();
  }
}
