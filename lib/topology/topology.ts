import type { RedisSentinelError } from '../errors.js';
import type { Address } from '../options/address.js';
import type { Endpoint } from '../wire/socket.js';
import type { SentinelWatcher } from './sentinel-watcher.js';
import type { Standing } from './standing.js';

/** What the app believes of one master group now. Addresses are the ones it dials. */
export interface TopologySnapshot {
  /** `null` for a single server. */
  masterName: string | null;
  /** `null` until a sentinel has named one. */
  master: Address | null;
  failoverInProgress: boolean;
  /** `up`: Sentinel reaches it. `linked`: it replicated when Sentinel last looked. */
  replicas: (Address & { up: boolean; linked: boolean })[];
  /** `up`: it answers this app. */
  sentinels: (Address & { up: boolean })[];
}

/** Who is master now, which replicas there are, and whether a failover is under way. */
export interface Topology {
  /** `undefined` for a single server, whose role is its operator's business. */
  readonly masterName?: string;
  /** The same object for as long as the master is the same. */
  readonly master?: Endpoint;
  /** Those that Sentinel can reach. */
  readonly replicas: readonly Endpoint[];
  readonly sentinels: readonly SentinelWatcher[];
  /** Those that Sentinel may be about to promote. */
  readonly candidates: readonly Endpoint[];
  /** Sentinel is promoting a replica, so writes must wait. */
  readonly isHolding: boolean;
  readonly standing: Standing;

  start(): void;
  stop(): void;
  /**
   * Calls `listener` when `master` or `isHolding` changes, and while no master can be found.
   * Returns the way to stop that.
   */
  onChange(listener: () => void): () => void;
  /**
   * Whether the event loop has just stood still, so that `isHolding` may be out of date and writes
   * must wait. If so, `resume` is called within two turns.
   */
  defersWrites(resume: () => void): boolean;
  /** Tells that the master could not be reached, or was no master. */
  doubt(): void;
  /** Asks the sentinels soon, for a caller that waits on `standing`. */
  refresh(): void;
  /** Why there is no `master`. `isFinal` if waiting cannot help. */
  explainAbsence(): { error: RedisSentinelError; isFinal: boolean } | undefined;
  /** Where to dial an address that a node or a sentinel announces. */
  locate(announced: Address): Endpoint;
  snapshot(): TopologySnapshot;
}
