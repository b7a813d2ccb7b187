import type { Reporter } from '../events.js';
import { type Address, formatAddress, sameAddress } from '../options/address.js';
import { type Endpoint, plainAddress } from '../wire/socket.js';
import type { GroupReport, ReplicaReport } from './observe.js';
import type { TopologySnapshot } from './topology.js';

/** The replicas of one master group. One is up if most of the sentinels that know it reach it. */
export class ReplicaRoster {
  up: Endpoint[] = [];
  /** Those of `up` that run as replicas, unlike a master that has just been replaced. */
  following: Endpoint[] = [];

  private reports: ReplicaReport[] = [];
  private readonly lost = new Set<string>();

  constructor(
    private readonly masterName: string,
    private readonly locate: (announced: Address) => Endpoint,
    private readonly reporter: Reporter,
  ) {}

  snapshot(): TopologySnapshot['replicas'] {
    return this.reports.map((replica) => ({
      ...plainAddress(this.locate(replica)),
      up: replica.isUp,
      linked: replica.isUp && replica.isLinked,
    }));
  }

  /** Goes by the sentinels that know of `master`. */
  update(master: Address | undefined, reports: readonly GroupReport[]): void {
    const sightings = reports
      .filter((report) => sameAddress(report.master, master))
      .flatMap((report) => report.replicas);
    const known = sightings.length > 0 ? sightings : this.reports;

    const byName = new Map(known.map((replica) => [formatAddress(replica), replica]));
    this.reports = [...byName.values()]
      .filter((replica) => !sameAddress(replica, master))
      .map((replica) => {
        const views = known.filter((view) => sameAddress(view, replica));
        return {
          ...replica,
          isUp: views.filter((view) => view.isUp).length * 2 >= views.length,
          isLinked: views.some((view) => view.isLinked),
          isReplica: views.some((view) => view.isReplica),
        };
      });
    const up = this.reports.filter(({ isUp }) => isUp);
    this.up = up.map(this.locate);
    this.following = this.up.filter((_, at) => up[at]!.isReplica);
    for (const replica of this.reports) this.report(replica);
  }

  private report(replica: ReplicaReport): void {
    const name = formatAddress(replica);
    if (replica.isUp !== this.lost.has(name)) return;
    if (replica.isUp) this.lost.delete(name);
    else this.lost.add(name);
    this.reporter.emit({
      type: replica.isUp ? 'replica-back' : 'replica-lost',
      masterName: this.masterName,
      replica: plainAddress(this.locate(replica)),
    });
  }
}
