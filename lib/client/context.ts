import type { Reporter } from '../events.js';
import type { ClientSettings } from '../options/settings.js';
import type { Topology } from '../topology/topology.js';
import { Heartbeat } from '../wire/heartbeat.js';
import { PathProbe } from '../wire/path-probe.js';
import { PromotionWatcher } from './connections/promotion-watcher.js';
import { WriteLedger } from './durability/write-ledger.js';
import { FlushScheduler } from './lanes/flush-scheduler.js';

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

/** What all the parts of one client share. */
export interface ClientContext {
  readonly settings: ClientSettings;
  readonly topology: Topology;
  readonly reporter: Reporter;
  readonly counters: Counters;
  readonly scheduler: FlushScheduler;
  readonly ledger: WriteLedger;
  readonly probe: PathProbe;
  /** Shared by the app's clients of this master. */
  readonly heartbeat: Heartbeat;
  readonly promotion: PromotionWatcher;
}

const heartbeats = new WeakMap<Topology, Heartbeat>();

export function createContext(
  settings: ClientSettings,
  topology: Topology,
  reporter: Reporter,
): ClientContext {
  const { name, access, keyPrefix } = settings;
  const counters = zeroCounters();
  const ledger = new WriteLedger(topology, (since, atMost) => {
    counters.writeLosses++;
    reporter.emit({ type: 'writes-lost', client: name, since, atMost });
  });
  if (!heartbeats.has(topology)) heartbeats.set(topology, new Heartbeat());
  return {
    settings,
    topology,
    reporter,
    counters,
    scheduler: new FlushScheduler(),
    ledger,
    probe: new PathProbe({ kind: 'data', access, label: `${name}:probe` }, keyPrefix),
    heartbeat: heartbeats.get(topology)!,
    promotion: new PromotionWatcher(topology, { kind: 'data', access, label: `${name}:promotion` }),
  };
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
