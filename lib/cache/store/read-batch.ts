import type { CacheCall } from '../cache-call.js';
import type { MgetReply } from './record.js';

/** Bounds one reply, and the time for which it keeps Redis. */
const MAX_BATCH_KEYS = 256;

/** The stamps of one name, which a batch reads once. */
export interface SharedStamps {
  readonly names: readonly string[];
  readonly place: number;
  noted?: string;
}

/** The read of one entry, for all the calls that give it the same tags. */
export class EntryRead<T> {
  readonly result: Promise<T>;
  tell!: (result: T | Promise<T>) => void;

  constructor(
    readonly key: string,
    readonly place: number,
    readonly shared: SharedStamps,
    readonly tags: readonly string[],
    readonly tagsPlace: number,
  ) {
    this.result = new Promise((tell) => (this.tell = tell));
  }
}

/** The keys of one `MGET`, and who waits for which. Each entry is among them once. */
export class ReadBatch<T> {
  readonly names: string[] = [];
  readonly entries: EntryRead<T>[] = [];
  readonly others: { place: number; count: number; tell(values?: MgetReply): void }[] = [];
  /** It has been handed to the store, and takes further keys until its turn comes. */
  isQueued = false;
  private readonly byKey = new Map<string, EntryRead<T>>();
  private readonly shared = new Map<string, SharedStamps>();

  constructor(private readonly prefix: string) {}

  get isFull(): boolean {
    return this.names.length >= MAX_BATCH_KEYS;
  }

  addEntry({ key, policy }: CacheCall, tags: readonly string[]): Promise<T> {
    const earlier = this.byKey.get(key);
    if (earlier && isSameList(earlier.tags, tags)) return earlier.result;
    let shared = this.shared.get(policy.entryPrefix);
    if (!shared) {
      shared = { names: policy.stamps, place: this.push(policy.stamps) };
      this.shared.set(policy.entryPrefix, shared);
    }
    const place = earlier?.place ?? this.names.push(this.prefix + key) - 1;
    const read = new EntryRead<T>(key, place, shared, tags, this.push(tags));
    this.byKey.set(key, read);
    this.entries.push(read);
    return read.result;
  }

  /** Resolves to `undefined` if Redis did not answer. */
  addKeys(keys: readonly string[]): Promise<MgetReply | undefined> {
    const place = this.push(keys);
    return new Promise((tell) => this.others.push({ place, count: keys.length, tell }));
  }

  private push(keys: readonly string[]): number {
    const place = this.names.length;
    for (const key of keys) this.names.push(this.prefix + key);
    return place;
  }
}

function isSameList(a: readonly string[], b: readonly string[]): boolean {
  return a.length === b.length && a.every((item, i) => item === b[i]);
}
