import type { Counters } from '../client/index.js';
import type { Loads } from './loads.js';
import type { MemoryTier } from './memory/memory-tier.js';
import type { Entry, Source } from './policy.js';
import { type Gate, NO_ANSWER } from './store/gate.js';
import { Lease } from './store/lease.js';
import { Reader, type Reading } from './store/reader.js';
import { UNREADABLE } from './values/codec.js';
import { reasonOf, type Warnings } from './warnings.js';

/** A key whose loads keep failing must not make its callers queue up behind each other for ever. */
const MAX_CLAIMS = 3;

export interface ReadThroughParts {
  gate: Gate;
  loads: Loads;
  counters: Counters;
  warnings: Warnings;
  /** Made when first needed, since it costs a connection. */
  memory: () => MemoryTier;
}

/** The way of a call: memory, Redis, another caller's load, and last its own. */
export class ReadThrough {
  private readonly reader: Reader;
  private readonly refreshing = new Set<string>();

  constructor(private readonly parts: ReadThroughParts) {
    this.reader = new Reader(parts.gate);
  }

  /** The fresh value, or `undefined`. */
  async get(entry: Entry): Promise<unknown> {
    let value = this.recall(entry);
    if (value === UNREADABLE) value = valueOf(entry, await this.read(entry), 0);
    return this.count(value) ? value : undefined;
  }

  async getOrLoad(source: Source): Promise<unknown> {
    let value = this.recall(source);
    let reading: Reading;
    if (value === UNREADABLE) {
      if (this.parts.loads.starting === source.key) return source.load();
      reading = await this.read(source);
      value = this.serve(source, reading);
    }
    return this.count(value) ? value : this.loadOrFallBack(source, reading);
  }

  private count(value: unknown): boolean {
    const isHit = value !== UNREADABLE;
    if (isHit) this.parts.counters.cacheHits++;
    else this.parts.counters.cacheMisses++;
    return isHit;
  }

  private recall(entry: Entry): unknown {
    const { policy } = entry;
    const payload = policy.memory && this.parts.gate.isOpen && this.parts.memory().get(entry);
    return payload ? policy.codec.decode(payload) : UNREADABLE;
  }

  private read(entry: Entry): Promise<Reading> {
    const { policy } = entry;
    const read = this.reader.read(entry);
    return policy.memory && this.parts.gate.isOpen ? this.parts.memory().fill(entry, read) : read;
  }

  private serve(source: Source, reading: Reading): unknown {
    const value = valueOf(source, reading, source.policy.staleWhileRevalidate);
    if (value !== UNREADABLE && typeof reading === 'object' && reading.freshFor <= 0) {
      void this.refresh(source, reading.head);
    }
    return value;
  }

  private async loadOrFallBack(source: Source, reading: Reading): Promise<unknown> {
    const { policy } = source;
    try {
      return await this.load(source, reading);
    } catch (error) {
      if (policy.staleIfError === 0) throw error;
      // Read anew: what was there before the load may have been evicted since.
      const value = valueOf(source, await this.read(source), policy.staleIfError);
      if (value === UNREADABLE) throw error;
      this.warnOfStale(source, error);
      return value;
    }
  }

  private async load(source: Source, reading: Reading): Promise<unknown> {
    const { gate, loads } = this.parts;
    for (let claims = 0; claims < MAX_CLAIMS; claims++) {
      if (reading === NO_ANSWER) return loads.alone(source);
      const lease = new Lease(gate, source, 'lease');
      const holder = await lease.claim(reading?.head);
      if (holder === NO_ANSWER) return loads.alone(source);
      if (holder === lease.token) return loads.lead(source, lease);

      let value = holder === null ? UNREADABLE : await loads.follow(source, lease, holder);
      if (value !== UNREADABLE) return value;
      reading = await this.read(source);
      value = this.serve(source, reading);
      if (value !== UNREADABLE) return value;
    }
    // Not `alone`: evictions may be why the claims failed, and that could join a load from before.
    return source.load();
  }

  private async refresh(source: Source, seen: string): Promise<void> {
    const { key } = source;
    if (this.refreshing.has(key)) return;
    this.refreshing.add(key);
    const lease = new Lease(this.parts.gate, source, 'lease');
    try {
      // From the claim on, the lease keeps other refreshes out.
      const holder = await lease.claim(seen).finally(() => this.refreshing.delete(key));
      if (holder === lease.token) await this.parts.loads.lead(source, lease);
    } catch (error) {
      this.refreshing.delete(key);
      this.warnOfStale(source, error);
    }
  }

  private warnOfStale({ policy: { owner } }: Entry, error: unknown): void {
    const message = `${owner} failed, and its old value is served: ${reasonOf(error)}`;
    this.parts.warnings.seldom(`stale ${owner}`, message);
  }
}

/** The value, if it is readable and no more than `grace` past its `ttl`. */
function valueOf({ policy }: Entry, reading: Reading, grace: number): unknown {
  return typeof reading === 'object' && reading.freshFor + grace > 0
    ? policy.codec.decode(reading.payload)
    : UNREADABLE;
}
