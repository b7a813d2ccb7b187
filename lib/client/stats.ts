/** Totals since the app started. */
export interface Counters {
  /** Commands handed to the client, each counted once however often it was sent. */
  commands: number;
  /** Commands sent again. */
  retries: number;
  /** Commands rejected with `OUTCOME_UNKNOWN`. */
  unknownOutcomes: number;
  /** Commands rejected with `UNAVAILABLE`. */
  unavailable: number;
  /** `writes-lost` events. */
  writeLosses: number;
  /** `master-isolated` events. */
  isolations: number;
  cacheHits: number;
  cacheMisses: number;
}

export interface CacheStats {
  hits: number;
  misses: number;
  loads: number;
  loadErrors: number;
  /** The time spent in loaders. */
  loadMs: number;
}

export interface ClientStats extends Counters {
  /** Commands that wait to be sent now. */
  queueDepth: number;
  /** How long writes could not flow, through failovers and outages. */
  heldMs: number;
  /** By the name of a cached method or entry. */
  cacheByName: Record<string, CacheStats>;
}

export function zeroCounters(): Counters {
  return {
    commands: 0,
    retries: 0,
    unknownOutcomes: 0,
    unavailable: 0,
    writeLosses: 0,
    isolations: 0,
    cacheHits: 0,
    cacheMisses: 0,
  };
}
