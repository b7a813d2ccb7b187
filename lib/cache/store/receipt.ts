import { randomUUID } from 'node:crypto';

/**
 * Numbers this process's writes to the cache. Each leaves its number in one key, so that a new
 * master, or a server that has read a snapshot, can be asked how many of them it has.
 */
export class Receipt {
  readonly key = `receipt:${randomUUID()}`;
  private last = 0;
  /** Oldest first. */
  private readonly unanswered = new Set<number>();

  /** The lowest number that the client may still send to another server. */
  get firstUnanswered(): number {
    const [first = this.last + 1] = this.unanswered;
    return first;
  }

  issue(): number {
    this.unanswered.add(++this.last);
    return this.last;
  }

  answered(serial: number): void {
    this.unanswered.delete(serial);
  }
}

/**
 * Up to which number a server has all the writes. The receipt is `<before> <from> <last>`: an
 * unbroken run of numbers, and the end of the run before it. A run that begins with a write which
 * was resent to this server, from `firstResent` on, proves nothing about earlier ones.
 */
export function receivedUpTo(receipt: string | null | undefined, firstResent: number): number {
  const [, before, from, last] = (/^(\d+) (\d+) (\d+)$/.exec(receipt ?? '') ?? []).map(Number);
  if (from === undefined) return 0;
  if (from < firstResent) return last!;
  return before! < firstResent ? before! : 0;
}
