import type { CacheCall } from '../cache-call.js';
import { isSameList } from '../keys.js';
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
    /** A read of the same entry with other tags. */
    readonly earlier?: EntryRead<T>,
  ) {
    this.result = new Promise((tell) => (this.tell = tell));
  }
}

interface NameReads<T> extends SharedStamps {
  readonly prefix: string;
  readonly byId: Map<string, EntryRead<T>>;
}

/** The keys of one `MGET`, and who waits for which. Each entry is among them once. */
export class ReadBatch<T> {
  readonly names: string[] = [];
  readonly entries: EntryRead<T>[] = [];
  readonly others: { place: number; count: number; tell(values?: MgetReply): void }[] = [];
  /** How many different entries it reads. */
  size = 0;
  /** It has been handed to the store, and takes further keys until its turn comes. */
  isQueued = false;
  /** By `entryPrefix`, and then by id, which spares each read the hashing of a new string. */
  private readonly byName = new Map<string, NameReads<T>>();

  constructor(private readonly prefix: string) {}

  get isFull(): boolean {
    return this.names.length >= MAX_BATCH_KEYS;
  }

  addEntry({ id, key, policy }: CacheCall, tags: readonly string[]): Promise<T> {
    let named = this.byName.get(policy.entryPrefix);
    if (!named) {
      const { entryPrefix, stamps } = policy;
      // Joined, it is one flat string, which each key is quicker to copy from.
      const prefix = [this.prefix, entryPrefix].join('');
      named = { names: stamps, place: this.push(stamps), prefix, byId: new Map() };
      this.byName.set(entryPrefix, named);
    }
    const earlier = named.byId.get(id);
    for (let read = earlier; read; read = read.earlier) {
      if (isSameList(read.tags, tags)) return read.result;
    }
    if (!earlier) this.size++;
    const place = earlier?.place ?? this.names.push(named.prefix + id) - 1;
    const read = new EntryRead<T>(key, place, named, tags, this.push(tags), earlier);
    named.byId.set(id, read);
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
