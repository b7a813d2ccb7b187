import type { Reporter } from '../events.js';
import type { ClientSettings } from '../options/settings.js';
import type { Topology } from '../topology/topology.js';
import { Heartbeat } from '../wire/heartbeat.js';
import { PathProbe } from '../wire/path-probe.js';
import { PromotionWatcher } from './connections/promotion-watcher.js';
import { WriteLedger } from './durability/write-ledger.js';
import { FlushScheduler } from './lanes/flush-scheduler.js';
import { type Counters, zeroCounters } from './stats.js';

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
