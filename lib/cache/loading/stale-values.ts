import { LRUCache } from 'lru-cache';
import { detach, performance } from '../../client/index.js';
import type { CacheCall } from '../cache-call.js';
import { type EntryLookup, usable, valueOf } from '../lookup.js';
import type { Reading } from '../store/reader.js';
import { UNREADABLE } from '../values/codec.js';
import { reasonOf, type Warnings } from '../warnings.js';
import type { SharedLoads } from './shared-loads.js';

const MAX_PAUSED_KEYS = 10_000;

/** When a value past its `ttl` is served. */
export class StaleValues {
  /** Redis knows of the pauses too. These spare it a claim for each call, and hold while it is full. */
  private readonly pauses = new LRUCache<string, { head: string; until: number }>({
    max: MAX_PAUSED_KEYS,
  });

  constructor(
    private readonly lookup: EntryLookup,
    private readonly loads: SharedLoads,
    private readonly warnings: Warnings,
  ) {}

  /** The value, if the call need not wait for a load, or `UNREADABLE`. It may start a refresh. */
  serve(call: CacheCall, reading: Reading): unknown {
    if (typeof reading !== 'object' || reading.freshFor > 0) return valueOf(call, reading, 0);
    const { staleWhileRevalidate, staleIfError } = call.policy;
    if (this.isPaused(call, reading.head)) {
      return valueOf(call, reading, Math.max(staleWhileRevalidate, staleIfError));
    }
    const value = valueOf(call, reading, staleWhileRevalidate);
    if (value !== UNREADABLE) {
      this.loads.revalidate(call, reading.head).catch((error: unknown) => {
        if (call.policy.covers(error)) this.pause(call, reading);
        this.warn(call, error);
      });
    }
    return value;
  }

  /** What stands in for a load that failed. Throws its error if nothing does. */
  async afterError(call: CacheCall, error: unknown): Promise<unknown> {
    if (call.policy.staleIfError === 0 || !call.policy.covers(error)) throw error;
    const reading = await this.lookup.read(call);
    const value = this.afterFailure(call, reading);
    if (value === UNREADABLE) throw error;
    this.warn(call, error);
    return value;
  }

  /** @param reading A new one: what was there before the load may have been evicted since. */
  afterFailure(call: CacheCall, reading: Reading): unknown {
    this.pause(call, reading);
    return valueOf(call, reading, call.policy.staleIfError);
  }

  warn({ policy: { owner } }: CacheCall, error: unknown): void {
    const message = `${owner} failed, and its old value is served: ${reasonOf(error)}`;
    this.warnings.seldom(`stale ${owner}`, message);
  }

  private isPaused({ key, policy }: CacheCall, head: string): boolean {
    const pause = policy.errorPause > 0 ? this.pauses.get(key) : undefined;
    return pause?.head === head && performance.now() < pause.until;
  }

  private pause(call: CacheCall, reading: Reading): void {
    const { errorPause } = call.policy;
    const entry = errorPause > 0 && usable(call, reading, Infinity);
    if (!entry) return;
    const head = detach(entry.head);
    this.pauses.set(call.key, { head, until: performance.now() + errorPause });
  }
}
