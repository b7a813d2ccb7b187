export type Outcome = 'acknowledged' | 'unknown' | 'failed';
export type Tally = Record<Outcome | 'lost' | 'doubled', number>;

interface Counter {
  /** What Redis may rightly hold. The two differ by a write of unknown outcome. */
  least: number;
  most: number;
  /** What Redis held at the last audit. Absent from the start of a write until it is audited. */
  seen?: number;
  /** On the ledger's own clock; `Infinity` while a write is under way. */
  settledAt: number;
}

/**
 * Knows what a fixed ring of counters in Redis must hold. Each write adds one to the next counter,
 * so every audit covers all writes so far, in memory that never grows. A counter takes one write
 * between audits, so that a lost write and a doubled one cannot cancel out.
 */
export class Ledger {
  private readonly counters: Counter[];
  private next = 0;
  private clock = 0;

  constructor(
    size: number,
    private readonly tally: Tally,
  ) {
    this.counters = Array.from({ length: size }, () => ({
      least: 0,
      most: 0,
      seen: 0,
      settledAt: 0,
    }));
  }

  /** The counter to increment, or nothing if the writes are a whole lap ahead of the audits. */
  begin(): number | undefined {
    const index = this.next;
    const { seen } = this.counters[index]!;
    if (seen === undefined) return undefined;
    // After a lap, an unknown outcome is taken as settled. Left open, it could hide a later loss.
    this.counters[index] = { least: seen, most: seen, settledAt: Infinity };
    this.next = (index + 1) % this.counters.length;
    return index;
  }

  settle(index: number, outcome: Outcome): void {
    const counter = this.counters[index]!;
    counter.settledAt = ++this.clock;
    if (outcome === 'acknowledged') counter.least++;
    if (outcome !== 'failed') counter.most++;
    this.tally[outcome]++;
  }

  /** Books what `read` finds missing or in excess. Audits must not overlap. */
  async audit(read: () => Promise<Record<number, string>>): Promise<void> {
    const startedAt = this.clock;
    const held = await read();
    for (const [index, counter] of this.counters.entries()) {
      // The read may have come before that write or after it.
      if (counter.settledAt > startedAt) continue;
      counter.seen = Number(held[index] ?? 0);
      const lost = Math.max(counter.least - counter.seen, 0);
      const doubled = Math.max(counter.seen - counter.most, 0);
      this.tally.lost += lost;
      this.tally.doubled += doubled;
      counter.least += doubled - lost;
      counter.most += doubled - lost;
    }
  }
}
