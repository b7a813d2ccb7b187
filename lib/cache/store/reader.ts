import { type Gate, NO_ANSWER } from './gate.js';
import { READ } from './scripts.js';

/** Bounds what one script holds in memory, and how long it keeps Redis. */
const MAX_BATCH = 32;

/** An entry that no eviction has reached. */
export interface Stored {
  /** Tells it from the entries that follow it. */
  head: string;
  stamps: string;
  payload: string;
  /** How much of its `ttl` is left, by Redis's clock. Negative once it is stale. */
  freshFor: number;
}

export type Reading = Stored | undefined | typeof NO_ANSWER;

interface Batch {
  timeout: number;
  keys: string[];
  callers: ((reading: Reading) => void)[];
}

/** Reads entries, those of one tick in one script. */
export class Reader {
  private open?: Batch;

  constructor(private readonly gate: Gate) {}

  read(key: string, timeout: number): Promise<Reading> {
    if (!this.gate.isOpen) return Promise.resolve(NO_ANSWER);
    if (this.open?.timeout !== timeout || this.open.keys.length === MAX_BATCH) {
      this.open = { timeout, keys: [], callers: [] };
      process.nextTick(this.send, this.open);
    }
    const { keys, callers } = this.open;
    keys.push(key);
    return new Promise((resolve) => callers.push(resolve));
  }

  private readonly send = (batch: Batch): void => {
    if (this.open === batch) this.open = undefined;
    const { gate } = this;
    const { timeout, keys, callers } = batch;
    void gate.within(timeout, gate.send({ script: READ, keys, args: [] })).then((reply) => {
      // Asked again: a read that was resent to a new master is ahead of the replayed evictions.
      if (reply === NO_ANSWER || !gate.isOpen) return callers.forEach((tell) => tell(NO_ANSWER));
      const records = reply as (string | null)[];
      const now = Number(records.at(-1));
      callers.forEach((tell, i) => tell(records[i] ? parse(records[i], now) : undefined));
    });
  };
}

function parse(record: string, now: number): Stored {
  const first = record.indexOf('\n');
  const second = record.indexOf('\n', first + 1);
  const head = record.slice(0, first);
  return {
    head,
    stamps: record.slice(first + 1, second),
    payload: record.slice(second + 1),
    freshFor: Number(head) - now,
  };
}

export function stampNames({ stamps }: Stored): string[] {
  return stamps.split(' ').map((noted) => noted.slice(0, noted.indexOf('=')));
}
