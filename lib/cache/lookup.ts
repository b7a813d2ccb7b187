import type { CacheCall } from './cache-call.js';
import type { MemoryTier } from './memory/memory-tier.js';
import type { CacheStore } from './store/cache-store.js';
import { EntryReader, type Reading } from './store/reader.js';
import type { StoredEntry } from './store/record.js';
import { UNREADABLE } from './values/codec.js';
import { withHotTree } from './values/hot-trees.js';

/** Finds entries, in memory and in Redis. */
export class EntryLookup {
  private readonly reader: EntryReader;

  /** @param memory Made when first needed, since it costs a connection. */
  constructor(
    private readonly store: CacheStore,
    private readonly memory: () => MemoryTier,
  ) {
    this.reader = new EntryReader(store);
  }

  /** The fresh value from memory, or `UNREADABLE`. */
  recall(call: CacheCall): unknown {
    const payload = this.usesMemory(call) && this.memory().get(call);
    return payload ? call.policy.codec.decode(payload) : UNREADABLE;
  }

  read(call: CacheCall): Promise<Reading> {
    const read = this.reader.read(call);
    return this.usesMemory(call) ? this.memory().fill(call, read) : read;
  }

  private usesMemory({ policy }: CacheCall): boolean {
    return policy.memory && this.store.breaker.allowsReads;
  }
}

/** The entry, if it is of the call's version and no more than `grace` past its `ttl`. */
export function usable(call: CacheCall, reading: Reading, grace: number): StoredEntry | undefined {
  if (typeof reading !== 'object' || reading.version !== call.policy.version) return undefined;
  return reading.freshFor + grace > 0 ? reading : undefined;
}

/** Its value, or `UNREADABLE`. */
export function valueOf(call: CacheCall, reading: Reading, grace: number): unknown {
  const entry = usable(call, reading, grace);
  return entry ? call.policy.codec.decode(withHotTree(call, entry.payload)) : UNREADABLE;
}
