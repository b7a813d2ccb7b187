import { LRUCache } from 'lru-cache';
import { detach, type FeatureClient, type KeyTracking, performance } from '../../client/index.js';
import type { CacheCall } from '../cache-call.js';
import { ENTRY, EVERYTHING, SIGNAL } from '../keys.js';
import type { Reading } from '../store/reader.js';
import { stampNames, type StoredEntry } from '../store/record.js';
import { type Parsed, parsePayload, weighTree } from '../values/tree.js';
import type { Warnings } from '../warnings.js';

const DEFAULT_MAX_BYTES = 64 * 2 ** 20;
/** What V8 spends beside the value, on an entry and on its place in the index of a stamp. */
const ENTRY_OVERHEAD = 400;
const STAMP_OVERHEAD = 250;

interface MemoryCopy {
  key: string;
  prefix: string;
  id: string;
  payload: Parsed;
  stamps: string[];
  freshUntil: number;
  version?: string;
}

/** Copies of fresh entries, kept only while Redis would tell of a change to them. */
export class MemoryTier {
  private readonly copies: LRUCache<string, MemoryCopy>;
  /** By `entryPrefix` and id: joining and hashing the two would be a quarter of a hit's cost. */
  private readonly byName = new Map<string, Map<string, MemoryCopy>>();
  private readonly keysByStamp = new Map<string, Set<string>>();
  /** Reads under way that may be kept. News can overtake a read, as it comes by another socket. */
  private readonly awaited = new Map<string, object>();
  private readonly tracker: KeyTracking;

  constructor(client: FeatureClient, prefix: string, warnings: Warnings) {
    this.copies = new LRUCache({
      maxSize: client.settings.cache.maxMemoryBytes ?? DEFAULT_MAX_BYTES,
      onInsert: (copy) => this.index(copy),
      dispose: (copy) => this.unindex(copy),
    });
    this.tracker = client.trackKeys([prefix + ENTRY, prefix + SIGNAL], {
      changed: (key) => {
        const name = key.slice(prefix.length);
        this.forget(name.startsWith(SIGNAL) ? name.slice(SIGNAL.length) : name);
      },
      changedAll: () => this.forgetAll(),
      refused: ({ message }) =>
        warnings.once(
          'tracking',
          `The cache's memory tier is off, and hits come from Redis, until it allows CLIENT TRACKING: ${message}`,
        ),
    });
  }

  get(call: CacheCall): Parsed | undefined {
    const { id, policy } = call;
    const copy = this.byName.get(policy.entryPrefix)?.get(id);
    if (!copy || copy.version !== policy.version || !hasTagsOf(call, copy)) return undefined;
    const now = performance.now();
    if (now >= copy.freshUntil) return void this.copies.delete(copy.key);
    // Through the LRU list, which notes the use.
    return this.tracker.isCurrent(now) ? this.copies.get(copy.key)?.payload : undefined;
  }

  /** Keeps what a read that has just begun will bring, unless it is out of date by then. */
  async fill(call: CacheCall, read: Promise<Reading>): Promise<Reading> {
    const { key } = call;
    const askedAt = performance.now();
    if (this.awaited.has(key) || !this.tracker.isCurrent(askedAt)) return read;
    this.awaited.set(key, read);
    const reading = await read;
    if (this.awaited.get(key) === read) {
      this.awaited.delete(key);
      if (typeof reading === 'object' && reading.freshFor > 0) this.keep(call, reading, askedAt);
    }
    return reading;
  }

  forget(target: string): void {
    if (target === EVERYTHING) return this.forgetAll();
    if (target.startsWith(ENTRY)) {
      this.awaited.delete(target);
      this.copies.delete(target);
    } else {
      // Which stamps a read will bring is not known yet.
      this.awaited.clear();
      for (const key of this.keysByStamp.get(target) ?? []) this.copies.delete(key);
    }
  }

  forgetAll(): void {
    this.awaited.clear();
    this.keysByStamp.clear();
    this.copies.clear();
  }

  stop(): void {
    this.tracker.stop();
  }

  private keep({ key, id, policy }: CacheCall, stored: StoredEntry, askedAt: number): void {
    this.copies.delete(key);
    const stamps = detach(stampNames(stored).filter((stamp) => stamp !== EVERYTHING));
    const version = detach(stored.version);
    const names =
      2 * (key.length + id.length + stored.stamps.length) + stamps.length * STAMP_OVERHEAD;
    try {
      const payload = parsePayload(stored.payload);
      const freshUntil = askedAt + stored.freshFor;
      const copy = {
        key,
        prefix: policy.entryPrefix,
        id: detach(id),
        payload,
        stamps,
        freshUntil,
        version,
      };
      this.copies.set(key, copy, { size: ENTRY_OVERHEAD + names + weighTree(payload.tree) });
    } catch {
      // An unreadable entry is a miss, here as in Redis.
    }
  }

  private index(copy: MemoryCopy): void {
    const { key, prefix, id, stamps } = copy;
    const named = this.byName.get(prefix) ?? new Map<string, MemoryCopy>();
    this.byName.set(prefix, named.set(id, copy));
    for (const stamp of stamps) {
      const keys = this.keysByStamp.get(stamp);
      if (keys) keys.add(key);
      else this.keysByStamp.set(stamp, new Set([key]));
    }
  }

  private unindex({ key, prefix, id, stamps }: MemoryCopy): void {
    const named = this.byName.get(prefix);
    if (named?.delete(id) && named.size === 0) this.byName.delete(prefix);
    for (const stamp of stamps) {
      const keys = this.keysByStamp.get(stamp);
      if (keys?.delete(key) && keys.size === 0) this.keysByStamp.delete(stamp);
    }
  }
}

/** If not, the call goes to Redis, which gives the entry its tags. */
function hasTagsOf(call: CacheCall, { stamps }: MemoryCopy): boolean {
  for (const tag of call.tags()) if (!stamps.includes(tag)) return false;
  return true;
}
