import type { Reporter } from '../events.js';
import { type Address, formatAddress, sameAddress } from '../options/address.js';
import { clearInterval, performance, setInterval } from '../wire/clock.js';
import type { Endpoint } from '../wire/socket.js';
import { decide, DOUBT_MS, type Evidence, NO_DECISION, type Decision } from './decide.js';
import { explainAbsence } from './explain-absence.js';
import type { GroupReport, ReplicaReport } from './observe.js';
import type { GroupListener, SentinelGroup } from './sentinel-group.js';
import type { SentinelWatcher } from './sentinel-watcher.js';
import type { Topology, TopologySnapshot } from './topology.js';

/** How long the first answer waits for slower sentinels, one of which may be leading a failover. */
const FIRST_DECISION_GRACE_MS = 300;
/** Decisions depend on time too, and silent sentinels prompt no new one. */
const RECONSIDER_MS = 100;

/** One master group: gathers what its sentinels say, lets `decide` rule, and applies the decision. */
export class SentinelTopology implements Topology, GroupListener {
  master?: Endpoint;
  replicas: Endpoint[] = [];

  private decision = NO_DECISION;
  private replicaReports: ReplicaReport[] = [];
  private leaders = new Map<SentinelWatcher, number>();
  private lostLeader: Evidence['lostLeader'];
  private doubtedAt = -Infinity;
  private firstReportAt?: number;
  private timer?: NodeJS.Timeout;
  private readonly lostReplicas = new Set<string>();
  private readonly listeners = new Set<() => void>();

  constructor(
    readonly masterName: string,
    private readonly group: SentinelGroup,
    private readonly reporter: Reporter,
  ) {}

  get sentinels(): readonly SentinelWatcher[] {
    return this.group.watchers;
  }

  get isHolding(): boolean {
    return this.decision.isHolding;
  }

  get isUnstable(): boolean {
    return !this.master || this.isHolding || performance.now() - this.doubtedAt < DOUBT_MS;
  }

  start(): void {
    if (this.timer) return;
    this.timer = setInterval(() => this.reconsider(), RECONSIDER_MS);
    this.group.watch(this.masterName, this);
  }

  stop(): void {
    clearInterval(this.timer);
    this.group.unwatch(this.masterName);
  }

  onChange(listener: () => void): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  doubt(): void {
    const wasCalm = !this.isUnstable;
    this.doubtedAt = performance.now();
    if (wasCalm) this.group.poll();
  }

  explainAbsence(): ReturnType<Topology['explainAbsence']> {
    return this.master ? undefined : explainAbsence(this.masterName, this.sentinels);
  }

  locate(announced: Address): Endpoint {
    return this.group.locate(announced);
  }

  snapshot(): TopologySnapshot {
    return {
      masterName: this.masterName,
      master: this.master ? plain(this.master) : null,
      failoverInProgress: this.isHolding,
      replicas: this.replicaReports.map((replica) => ({
        ...plain(this.group.locate(replica)),
        up: replica.isUp,
        linked: replica.isUp && replica.isLinked,
      })),
      sentinels: this.sentinels.map((one) => ({ ...plain(one.endpoint), up: one.isAnswering })),
    };
  }

  reconsider(): void {
    const now = performance.now();
    const reports = this.gatherReports(now);
    if (!this.master && !this.hasHeardEnough(reports.length, now)) {
      if (this.sentinels.every((one) => one.failure)) this.notify();
      return;
    }

    const { lostLeader, doubtedAt } = this;
    const sentinels = this.sentinels.length;
    const previous = this.decision;
    this.decision = decide(previous, { claims: reports, sentinels, lostLeader, doubtedAt, now });
    this.apply(previous);
    this.trackReplicas(reports);
  }

  private gatherReports(now: number): GroupReport[] {
    const reports: GroupReport[] = [];
    const leaders = new Map<SentinelWatcher, number>();
    for (const watcher of this.sentinels) {
      const seen = watcher.observations.get(this.masterName);
      if (seen?.kind !== 'report') {
        const epoch = this.leaders.get(watcher);
        if (epoch !== undefined) this.lostLeader = { epoch, at: now };
        continue;
      }
      reports.push(seen.report);
      if (seen.report.isPromoting) leaders.set(watcher, seen.report.epoch);
    }
    this.leaders = leaders;
    return reports;
  }

  private hasHeardEnough(reports: number, now: number): boolean {
    if (reports === 0) return false;
    this.firstReportAt ??= now;
    return (
      now - this.firstReportAt >= FIRST_DECISION_GRACE_MS ||
      this.sentinels.every((one) => one.failure ?? one.observations.has(this.masterName))
    );
  }

  private apply(previous: Decision): void {
    const { masterName, decision, master: from } = this;
    const hasMoved = !sameAddress(previous.master, decision.master);
    if (!decision.master || (!hasMoved && previous.isHolding === decision.isHolding)) return;

    const to = (this.master = hasMoved || !from ? this.group.locate(decision.master) : from);
    if (hasMoved) this.doubtedAt = -Infinity;
    this.notify();

    if (hasMoved && from) {
      this.reporter.emit({ type: 'master-changed', masterName, from: plain(from), to: plain(to) });
    }
    if (decision.isHolding || !hasMoved) {
      const type = decision.isHolding ? 'failover-started' : 'failover-aborted';
      this.reporter.emit({ type, masterName, master: plain(to) });
    }
  }

  private notify(): void {
    for (const listener of [...this.listeners]) listener();
  }

  /** Goes by the sentinels that know of our master. A replica is up if most of them reach it. */
  private trackReplicas(reports: GroupReport[]): void {
    const { master } = this.decision;
    const sightings = reports
      .filter((report) => sameAddress(report.master, master))
      .flatMap((report) => report.replicas);
    const known = sightings.length > 0 ? sightings : this.replicaReports;

    const byName = new Map(known.map((replica) => [formatAddress(replica), replica]));
    this.replicaReports = [...byName.values()]
      .filter((replica) => !sameAddress(replica, master))
      .map((replica) => {
        const views = known.filter((view) => sameAddress(view, replica));
        const isUp = views.filter((view) => view.isUp).length * 2 >= views.length;
        return { ...plain(replica), isUp, isLinked: views.some((view) => view.isLinked) };
      });
    this.replicas = this.replicaReports
      .filter(({ isUp }) => isUp)
      .map((at) => this.group.locate(at));
    for (const replica of this.replicaReports) this.reportReplica(replica);
  }

  private reportReplica(report: ReplicaReport): void {
    const name = formatAddress(report);
    if (report.isUp !== this.lostReplicas.has(name)) return;
    if (report.isUp) this.lostReplicas.delete(name);
    else this.lostReplicas.add(name);
    this.reporter.emit({
      type: report.isUp ? 'replica-back' : 'replica-lost',
      masterName: this.masterName,
      replica: plain(this.group.locate(report)),
    });
  }
}

function plain({ host, port }: Address): Address {
  return { host, port };
}
