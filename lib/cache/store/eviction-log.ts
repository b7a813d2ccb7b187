import { EVERYTHING, widerTarget } from '../keys.js';

/** Past either limit, evicting a whole name, or the whole cache, stands in for the list. */
export const MAX_OWED_EVICTIONS = 250_000;
export const MAX_REMEMBERED_EVICTIONS = 20_000;
const MAX_WIDER_TARGETS = 1_000;
/** For the clocks of two servers, and for a lease that is restored and renewed. */
const MARGIN_MS = 30_000;

interface Delivery {
  /** The number of the request that made it. */
  serial: number;
  /** When the last entry that it can have reached would have expired anyway. */
  mattersUntil: number;
}

/** The evictions that Redis has yet to get, and those that a failover or a restart could undo. */
export class EvictionLog {
  private owed = new Set<string>();
  /** Oldest first. */
  private readonly delivered = new Map<string, Delivery>();
  /** The stamps that cover what has left `delivered`. */
  private readonly forgotten = new Map<string, Delivery>();
  private horizon = -Infinity;
  private underWay = 0;

  get isOutstanding(): boolean {
    return this.owed.size + this.underWay > 0;
  }

  get hasUnsent(): boolean {
    return this.owed.size > 0;
  }

  /** Whether a server that lost writes could bring back an evicted entry. */
  canBeUndone(now: number): boolean {
    return this.horizon + MARGIN_MS > now;
  }

  owe(targets: Iterable<string>): void {
    for (const target of targets) {
      if (this.owed.has(EVERYTHING)) return;
      if (this.owed.add(target).size <= MAX_OWED_EVICTIONS && target !== EVERYTHING) continue;
      const wider = new Set([...this.owed].map(widerTarget));
      const isAll = wider.has(EVERYTHING) || wider.size > MAX_WIDER_TARGETS;
      this.owed = isAll ? new Set([EVERYTHING]) : wider;
    }
  }

  /** Hands some to `send`. They leave the list first, so one that is owed anew is sent anew. */
  async deliver(count: number, send: (targets: string[]) => Promise<unknown>): Promise<void> {
    const targets: string[] = [];
    for (const target of this.owed) if (targets.push(target) === count) break;
    for (const target of targets) this.owed.delete(target);
    this.underWay += targets.length;
    try {
      await send(targets);
    } catch (error) {
      this.owe(targets);
      throw error;
    } finally {
      this.underWay -= targets.length;
    }
  }

  /** @param expiresAt When the last entry that Redis held at the time expires. */
  acknowledge(targets: readonly string[], serial: number, expiresAt: number): void {
    if (targets.length === 0) return;
    // It never moves back: a snapshot can hold entries that the server has dropped since.
    this.horizon = Math.max(this.horizon, expiresAt);
    const delivery = { serial, mattersUntil: this.horizon };
    for (const target of targets) {
      this.delivered.delete(target);
      this.delivered.set(target, delivery);
    }
    if (this.delivered.size > MAX_REMEMBERED_EVICTIONS) this.forgetOldest();
  }

  /** Owes again what a server lacks that has run the requests up to `serial`, and no later one. */
  replayAfter(serial: number, now: number): void {
    const lists = [
      [this.forgotten, now],
      [this.delivered, now - MARGIN_MS],
    ] as const;
    for (const [list, expiredBy] of lists) {
      for (const [target, delivery] of list) {
        if (delivery.serial <= serial) continue;
        list.delete(target);
        if (delivery.mattersUntil > expiredBy) this.owe([target]);
      }
    }
  }

  /** A tenth at a time: finding the head of a Map gets slow when it is deleted one by one. */
  private forgetOldest(): void {
    const { delivered, forgotten } = this;
    for (const [target, delivery] of delivered) {
      if (delivered.size <= MAX_REMEMBERED_EVICTIONS * 0.9) break;
      delivered.delete(target);
      const wider = widerTarget(target);
      const hasRoom = forgotten.size < MAX_WIDER_TARGETS || forgotten.has(wider);
      forgotten.set(hasRoom ? wider : EVERYTHING, delivery);
    }
  }
}
