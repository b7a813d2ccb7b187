import type { Reporter } from '../events.js';
import type { ClientSettings } from '../options/settings.js';
import type { Topology } from '../topology/topology.js';
import type { FlushScheduler } from './lanes/flush-scheduler.js';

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
  cacheHits: number;
  cacheMisses: number;
}

export interface ClientStats extends Counters {
  /** Commands that wait to be sent now. */
  queueDepth: number;
  /** How long writes could not flow, through failovers and outages. */
  heldMs: number;
}

/** What all the parts of one client share. */
export interface ClientContext {
  readonly settings: ClientSettings;
  readonly topology: Topology;
  readonly reporter: Reporter;
  readonly counters: Counters;
  readonly scheduler: FlushScheduler;
}

export function zeroCounters(): Counters {
  return {
    commands: 0,
    retries: 0,
    unknownOutcomes: 0,
    unavailable: 0,
    cacheHits: 0,
    cacheMisses: 0,
  };
}
