import type { Address } from '../options/address.js';
import { NO_STANDING } from './standing.js';
import type { Topology, TopologySnapshot } from './topology.js';

/** A single server: the master never changes, so there is nothing to watch. */
export class ServerTopology implements Topology {
  readonly replicas = [];
  readonly sentinels = [];
  readonly candidates = [];
  readonly isHolding = false;
  readonly standing = { ...NO_STANDING, isBacked: true, safeUntil: Infinity };

  constructor(readonly master: Address) {}

  start(): void {}
  stop(): void {}
  doubt(): void {}
  refresh(): void {}

  onChange(): () => void {
    return () => {};
  }

  defersWrites(): boolean {
    return false;
  }

  explainAbsence(): undefined {
    return undefined;
  }

  locate(announced: Address): Address {
    return announced;
  }

  snapshot(): TopologySnapshot {
    const master = { ...this.master };
    return { masterName: null, master, failoverInProgress: false, replicas: [], sentinels: [] };
  }
}
