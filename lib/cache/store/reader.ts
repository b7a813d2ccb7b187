import { setImmediate } from '../../client/index.js';
import type { CacheCall } from '../cache-call.js';
import { type CacheStore, NO_ANSWER } from './cache-store.js';
import { newToken } from './lease.js';
import { type EntryRead, ReadBatch } from './read-batch.js';
import { noteStamps, parseRecord, stampNames, type StoredEntry } from './record.js';
import { ADOPT } from './scripts.js';

/** Redis then answers these while the process makes the next. One `getOrSetMany` is not split. */
const SEND_EARLY_AT = 32;

/** An entry that no eviction has reached, if there is one. */
export type Reading = StoredEntry | undefined | typeof NO_ANSWER;

/** Reads the entries of one turn of the event loop by `MGET`, with the stamps that they should have. */
export class EntryReader {
  /** By timeout. A batch stays open until it is sent, so a crowd on one key costs one copy. */
  private readonly open = new Map<number, ReadBatch<Reading>>();

  constructor(private readonly store: CacheStore) {}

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

    const [values, [seconds, micros]] = reply;
    const now = Number(seconds) * 1000 + Number(micros) / 1000;
    for (const other of batch.others) {
      other.tell(values.slice(other.place, other.place + other.count));
    }
    for (const read of batch.entries) {
      const { shared, tags } = read;
      const stored = parseRecord(values[read.place], now);
      let expected = (shared.noted ??= noteStamps(shared.names, values, shared.place));
      if (tags.length > 0) expected += ` ${noteStamps(tags, values, read.tagsPlace)}`;
      read.tell(
        !stored || stored.stamps === expected ? stored : this.verify(read, stored, timeout),
      );
    }
  }

  /** It may have other tags than the caller named. A stamp never gets a value back, so later will do. */
  private async verify(
    { key, shared, tags }: EntryRead<Reading>,
    stored: StoredEntry,
    timeout: number,
  ): Promise<Reading> {
    const asked = [...shared.names, ...tags];
    const names = stampNames(stored);
    if (names.join(' ') === asked.join(' ')) return undefined;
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
    const adoption = { script: ADOPT, keys: [key], args: [newToken(), stored.head, ...asked] };
    const stamps = await store.run(adoption, timeout, 'new');
    if (stamps === NO_ANSWER || !store.breaker.allowsReads) return NO_ANSWER;
    return typeof stamps === 'string' ? { ...stored, stamps } : undefined;
  }
}
