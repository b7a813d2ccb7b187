import { clearTimeout, setTimeout } from '../../client/index.js';
import type { CacheCall } from '../cache-call.js';
import { type EntryLookup, usable, valueOf } from '../lookup.js';
import { NO_ANSWER } from '../store/cache-store.js';
import type { Reading } from '../store/reader.js';
import { UNREADABLE } from '../values/codec.js';
import { LOAD_ALONE, LOOK_AGAIN } from './load.js';
import { FAILED_ELSEWHERE, PAUSED, type SharedLoads } from './shared-loads.js';
import type { StaleValues } from './stale-values.js';

/** A key whose loads keep being evicted, or failing, must not keep its callers waiting for ever. */
const MAX_CLAIMS = 3;

export interface MissTools {
  lookup: EntryLookup;
  loads: SharedLoads;
  stale: StaleValues;
}

/** The way of one call from a miss to a value. */
export class CacheMiss {
  /** Its caller has been given the stale value, and waits no longer. */
  private isServed = false;

  constructor(
    private readonly call: CacheCall,
    private readonly tools: MissTools,
  ) {}

  resolve(reading: Reading): Promise<unknown> {
    const { call, tools } = this;
    const { staleIfSlow, staleIfError } = call.policy;
    const loading = this.load(reading).catch((error) => tools.stale.afterError(call, error));
    if (staleIfSlow === undefined || !usable(call, reading, staleIfError)) return loading;

    return new Promise((resolve, reject) => {
      const serveStale = async (): Promise<void> => {
        // Read anew, as it may have been evicted meanwhile.
        const value = valueOf(call, await tools.lookup.read(call), staleIfError);
        if (value === UNREADABLE) return;
        this.isServed = true;
        resolve(value);
      };
      const timer = setTimeout(() => void serveStale(), staleIfSlow);
      loading
        .finally(() => clearTimeout(timer))
        .then(resolve, (error: Error) => {
          if (this.isServed) tools.stale.warn(call, error);
          reject(error);
        });
    });
  }

  private async load(reading: Reading): Promise<unknown> {
    const { call } = this;
    const { lookup, loads, stale } = this.tools;
    const { staleIfError } = call.policy;
    for (let claims = 0; claims < 2 * MAX_CLAIMS; claims++) {
      const outcome = await loads.attempt(call, {
        seen: typeof reading === 'object' ? reading.head : undefined,
        hasStale: usable(call, reading, staleIfError) !== undefined,
        skipsLease: reading === NO_ANSWER || claims >= MAX_CLAIMS,
      });
      if (this.isServed) return undefined;
      if (outcome === LOAD_ALONE) break;

      let value: unknown;
      if (outcome === PAUSED) {
        value = valueOf(call, reading, staleIfError);
      } else if (outcome === FAILED_ELSEWHERE) {
        value = stale.afterFailure(call, (reading = await lookup.read(call)));
      } else if (outcome === LOOK_AGAIN) {
        value = stale.serve(call, (reading = await lookup.read(call)));
      } else {
        return outcome;
      }
      if (value !== UNREADABLE) return value;
    }
    call.batch?.skip(call);
    return loads.alone(call);
  }
}
