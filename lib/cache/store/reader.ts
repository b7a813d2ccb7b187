import { randomUUID } from 'node:crypto';
import type { Entry, Policy } from '../policy.js';
import { type Gate, NO_ANSWER } from './gate.js';
import { noteStamps, parseRecord, stampNames, type Stored, type Values } from './record.js';
import { ADOPT } from './scripts.js';

/** Bounds one reply, and the time for which it keeps Redis. */
const MAX_BATCH_KEYS = 256;

/** An entry that no eviction has reached, if there is one. */
export type Reading = Stored | undefined | typeof NO_ANSWER;

interface Caller {
  policy: Policy;
  tags: readonly string[];
  /** Where its entry is among the keys. The stamps of its tags follow. */
  place: number;
  tell: (reading: Reading | Promise<Reading>) => void;
}

interface Batch {
  timeout: number;
  keys: string[];
  callers: Caller[];
  /** Where each policy's stamps are among the keys. */
  places: Map<Policy, number>;
}

/** Reads the entries of one tick in one `MGET`, along with the stamps that they should have. */
export class Reader {
  private open?: Batch;

  constructor(private readonly gate: Gate) {}

  read(entry: Entry): Promise<Reading> {
    const { policy, key } = entry;
    const tags = entry.tags();
    if (!this.gate.isOpen) return Promise.resolve(NO_ANSWER);
    const { keys, callers, places } = this.batchFor(policy.timeout);
    if (!places.has(policy)) {
      places.set(policy, keys.length);
      keys.push(...policy.stamps);
    }
    const place = keys.length;
    keys.push(key, ...tags);
    return new Promise((tell) => callers.push({ policy, tags, place, tell }));
  }

  private batchFor(timeout: number): Batch {
    if (this.open?.timeout === timeout && this.open.keys.length < MAX_BATCH_KEYS) return this.open;
    const batch: Batch = { timeout, keys: [], callers: [], places: new Map() };
    process.nextTick(() => void this.send(batch));
    return (this.open = batch);
  }

  private async send(batch: Batch): Promise<void> {
    if (this.open === batch) this.open = undefined;
    const { timeout, keys, callers, places } = batch;
    const answer = await this.ask(keys, timeout);
    if (!answer) return callers.forEach(({ tell }) => tell(NO_ANSWER));

    const { values, now } = answer;
    const shared = new Map<Policy, string>();
    for (const [policy, at] of places) shared.set(policy, noteStamps(policy.stamps, values, at));
    for (const { policy, tags, place, tell } of callers) {
      const stored = parseRecord(values[place], now);
      let expected = shared.get(policy)!;
      if (tags.length > 0) expected += ` ${noteStamps(tags, values, place + 1)}`;
      if (!stored || stored.stamps === expected) tell(stored);
      else tell(this.verify(keys[place]!, stored, [...policy.stamps, ...tags], timeout));
    }
  }

  /** It may have other tags than the caller named. A stamp never gets a value back, so later will do. */
  private async verify(
    key: string,
    stored: Stored,
    asked: string[],
    timeout: number,
  ): Promise<Reading> {
    const names = stampNames(stored);
    if (names.join(' ') === asked.join(' ')) return undefined;
    const noted = new Set(names);
    if (!asked.every((name) => noted.has(name))) return this.adopt(key, stored, asked, timeout);
    const answer = await this.ask(names, timeout);
    if (!answer) return NO_ANSWER;
    return stored.stamps === noteStamps(names, answer.values, 0) ? stored : undefined;
  }

  /** Gives the entry the caller's tags, so that their evictions reach it whoever stored it. */
  private async adopt(
    key: string,
    stored: Stored,
    asked: string[],
    timeout: number,
  ): Promise<Reading> {
    const { gate } = this;
    if (!gate.takesWrites) return NO_ANSWER;
    const args = [randomUUID(), '', stored.head, ...asked];
    const stamps = await gate.within(timeout, gate.send({ script: ADOPT, keys: [key], args }));
    if (stamps === NO_ANSWER || !gate.isOpen) return NO_ANSWER;
    return typeof stamps === 'string' ? { ...stored, stamps } : undefined;
  }

  private async ask(
    keys: string[],
    timeout: number,
  ): Promise<{ values: Values; now: number } | undefined> {
    const { gate } = this;
    const reply = gate.isOpen ? await gate.within(timeout, gate.fetch(keys)) : NO_ANSWER;
    // Asked again, as an eviction may have become owed meanwhile.
    if (reply === NO_ANSWER || !gate.isOpen) return undefined;
    const [values, [seconds, micros]] = reply as [Values, [string, string]];
    return { values, now: Number(seconds) * 1000 + Number(micros) / 1000 };
  }
}
