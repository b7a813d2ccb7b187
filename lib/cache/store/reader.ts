import { setImmediate } from '../../client/index.js';
import type { CacheCall } from '../cache-call.js';
import { isSameList } from '../keys.js';
import { BodyReader, type Reading } from './body-reader.js';
import { type CacheStore, NO_ANSWER } from './cache-store.js';
import { newToken } from './lease.js';
import { type EntryRead, ReadBatch } from './read-batch.js';
import { millisOf, noteStamps, parseRecord, stampNames, type StoredEntry } from './record.js';
import { ADOPT } from './scripts.js';

export type { Reading };

/** Redis then answers these while the process makes the next. One `getOrSetMany` is not split. */
const SEND_EARLY_AT = 32;

/** Reads the entries of one turn of the event loop by `MGET`, with the stamps that they should have. */
export class EntryReader {
  /** By timeout. A batch stays open until it is sent, so a crowd on one key costs one copy. */
  private readonly open = new Map<number, ReadBatch<Reading>>();
  private readonly bodies: BodyReader;

  constructor(private readonly store: CacheStore) {
    this.bodies = new BodyReader(store);
  }

  read(call: CacheCall): Promise<Reading> {
    const tags = call.tags();
    if (!this.store.breaker.allowsReads) return Promise.resolve(NO_ANSWER);
    const { timeout } = call.policy;
    const batch = this.batchFor(timeout);
    const reading = batch.addEntry(call, tags);
    if (batch.size === SEND_EARLY_AT && !call.batch) void this.send(batch, timeout);
    return reading;
  }

  private batchFor(timeout: number): ReadBatch<Reading> {
    const open = this.open.get(timeout);
    if (open && !open.isFull) return open;
    const batch = new ReadBatch<Reading>(this.store.prefix);
    this.open.set(timeout, batch);
    setImmediate(() => void this.send(batch, timeout));
    return batch;
  }

  private async send(batch: ReadBatch<Reading>, timeout: number): Promise<void> {
    if (batch.isQueued) return;
    batch.isQueued = true;
    const close = (): string[] => {
      if (this.open.get(timeout) === batch) this.open.delete(timeout);
      return batch.names;
    };
    const reply = await this.store.fetch(close, timeout);
    // Each in a turn of its own, so that the values of one are garbage before the next is parsed.
    if (batch.isFull) await new Promise((go) => setImmediate(go));
    // Asked again, as an eviction may have become owed meanwhile.
    if (reply === NO_ANSWER || !this.store.breaker.allowsReads) {
      close();
      for (const read of batch.entries) read.tell(NO_ANSWER);
      for (const other of batch.others) other.tell();
      return;
    }

    const [values, time] = reply;
    const now = millisOf(time);
    for (const other of batch.others) {
      other.tell(values.slice(other.place, other.place + other.count));
    }
    for (const read of batch.entries) {
      const { shared, tags } = read;
      const stored = parseRecord(values[read.place], now);
      let expected = (shared.noted ??= noteStamps(shared.names, values, shared.place));
      if (tags.length > 0) expected += ` ${noteStamps(tags, values, read.tagsPlace)}`;
      read.tell(stored && this.conclude(read, stored, stored.stamps === expected, timeout));
    }
  }

  /** Most entries need no further request. */
  private conclude(
    { key, shared, tags }: EntryRead<Reading>,
    stored: StoredEntry,
    isAsExpected: boolean,
    timeout: number,
  ): Reading | Promise<Reading> {
    let verdict: Reading | Promise<Reading> = stored;
    if (!isAsExpected) {
      const asked = [...shared.names, ...tags];
      if (isSameList(stampNames(stored), asked)) return undefined;
      verdict = this.verify(key, stored, asked, timeout);
    }
    return stored.hasPointer ? this.bodies.complete(key, stored, verdict, timeout) : verdict;
  }

  /** It has other tags than the caller named. A stamp never gets a value back, so later will do. */
  private async verify(
    key: string,
    stored: StoredEntry,
    asked: string[],
    timeout: number,
  ): Promise<Reading> {
    const names = stampNames(stored);
    const noted = new Set(names);
    if (!asked.every((name) => noted.has(name))) return this.adopt(key, stored, asked, timeout);
    const values = await this.batchFor(timeout).addKeys(names);
    if (!values) return NO_ANSWER;
    return stored.stamps === noteStamps(names, values, 0) ? stored : undefined;
  }

  /** Gives the entry the caller's tags, so that their evictions reach it whoever stored it. */
  private async adopt(
    key: string,
    stored: StoredEntry,
    asked: string[],
    timeout: number,
  ): Promise<Reading> {
    const { store } = this;
    const args = [newToken(), stored.head, ...asked];
    const adoption = { script: ADOPT, keys: [key], args, tags: asked.length };
    const stamps = await store.run(adoption, timeout, 'new');
    if (stamps === NO_ANSWER || !store.breaker.allowsReads) return NO_ANSWER;
    return typeof stamps === 'string' ? stored.withStamps(stamps) : undefined;
  }
}
