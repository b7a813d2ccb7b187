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
  private held = new Denque<Call>();
  private heldKeys = new KeySet();

  constructor(private readonly letsReadsPass: boolean) {}

  push(call: Call): void {
    this.queue.push(call);
    this.size += call.size;
  }

  putBack(calls: readonly Call[]): void {
    // Writes go straight back among the held, so that a refused one costs no pass over the others.
    if (calls.some((call) => call.effect === 'read')) this.release();
    const isHolding = !this.held.isEmpty();
    for (const call of calls.toReversed()) {
      (isHolding ? this.held : this.queue).unshift(call);
      if (isHolding) this.heldKeys.add(call.keys());
      this.size += call.size;
    }
  }

  /** The oldest call, held or not. */
  shift(): Call | undefined {
    const wasHolding = !this.held.isEmpty();
    const call = (wasHolding ? this.held : this.queue).shift();
    if (wasHolding && this.held.isEmpty()) this.heldKeys = new KeySet();
    if (call) this.size -= call.size;
    return call;
  }

  /** The next read that may pass the held writes. */
  shiftRead(): Call | undefined {
    let call = this.queue.shift();
    while (call && this.mustHold(call)) {
      this.held.push(call);
      this.heldKeys.add(call.keys());
      call = this.queue.shift();
    }
    if (call) this.size -= call.size;
    return call;
  }

  toArray(): Call[] {
    return this.held.toArray().concat(this.queue.toArray());
  }

  take(isWanted: (call: Call) => boolean): Call[] {
    const taken: Call[] = [];
    const kept: Call[] = [];
    for (const call of this.toArray()) (isWanted(call) ? taken : kept).push(call);
    if (taken.length === 0) return taken;

    this.queue = new Denque(kept);
    this.held.clear();
    this.heldKeys = new KeySet();
    for (const call of taken) this.size -= call.size;
    return taken;
  }

  private mustHold(call: Call): boolean {
    if (call.effect !== 'read') return true;
    return !this.held.isEmpty() && (!this.letsReadsPass || this.heldKeys.overlaps(call.keys()));
  }

  private release(): void {
    if (this.held.isEmpty()) return;
    for (let call; (call = this.held.pop());) this.queue.unshift(call);
    this.heldKeys = new KeySet();
  }
}
