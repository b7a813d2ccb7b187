import type { Reporter } from '../events.js';
import { type Address, sameAddress } from '../options/address.js';
import { clearInterval, performance, setInterval } from '../wire/clock.js';
import { type Endpoint, plainAddress } from '../wire/socket.js';
import { decide, DOUBT_MS, type Evidence, NO_DECISION, type Decision } from './decide.js';
import { explainAbsence } from './explain-absence.js';
import type { GroupReport } from './observe.js';
import { ReplicaRoster } from './replica-roster.js';
import type { GroupListener, SentinelGroup } from './sentinel-group.js';
import type { SentinelWatcher } from './sentinel-watcher.js';
import { StallWatch } from './stall-watch.js';
import { assess, NO_STANDING } from './standing.js';
import type { Topology, TopologySnapshot } from './topology.js';

/** How long the first answer waits for slower sentinels, one of which may be leading a failover. */
const FIRST_DECISION_GRACE_MS = 300;
/** Decisions depend on time too, and silent sentinels prompt no new one. */
const RECONSIDER_MS = 100;

/** One master group: gathers what its sentinels say, lets `decide` rule, and applies the decision. */
export class SentinelTopology implements Topology, GroupListener {
  master?: Endpoint;
  standing = NO_STANDING;

  private decision = NO_DECISION;
  private leaders = new Map<SentinelWatcher, number>();
  private lostLeader: Evidence['lostLeader'];
  private doubtedAt = -Infinity;
  private firstReportAt?: number;
  private timer?: NodeJS.Timeout;
  private replaced?: Address;
  private readonly lastReports = new WeakMap<SentinelWatcher, GroupReport>();
  private refreshedAt = -Infinity;
  private readonly roster: ReplicaRoster;
  private readonly stalls = new StallWatch();
  private readonly listeners = new Set<() => void>();

  constructor(
    readonly masterName: string,
    private readonly group: SentinelGroup,
    private readonly reporter: Reporter,
  ) {
    this.roster = new ReplicaRoster(masterName, (at) => group.locate(at), reporter);
  }

  get replicas(): readonly Endpoint[] {
    return this.roster.up;
  }

  get candidates(): readonly Endpoint[] {
    return this.roster.following;
  }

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
    this.stalls.start();
    this.group.watch(this.masterName, this);
  }

  stop(): void {
    clearInterval(this.timer);
    this.stalls.stop();
    this.group.unwatch(this.masterName);
  }

  onChange(listener: () => void): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  defersWrites(resume: () => void): boolean {
    return this.stalls.defers(resume);
  }

  doubt(): void {
    const wasCalm = !this.isUnstable;
    this.doubtedAt = performance.now();
    if (wasCalm) this.group.pollSoon();
  }

  refresh(): void {
    const now = performance.now();
    if (now - this.refreshedAt < RECONSIDER_MS) return;
    this.refreshedAt = now;
    this.group.poll();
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
      master: this.master ? plainAddress(this.master) : null,
      failoverInProgress: this.isHolding,
      replicas: this.roster.snapshot(),
      sentinels: this.sentinels.map((one) => ({
        ...plainAddress(one.endpoint),
        up: one.isAnswering,
      })),
    };
  }

  reconsider(): void {
    const now = performance.now();
    const members = this.group.membersOf(this.masterName);
    const reports = this.gatherReports(members, now);
    if (!this.master && !this.hasHeardEnough(members, reports.length, now)) {
      if (this.sentinels.every((one) => one.failure)) this.notify();
      return;
    }

    // Sentinel's own majority counts the peers that this app has no way to.
    const sentinels = Math.max(members.length, ...reports.map(({ peerCount }) => peerCount + 1));
    const { lostLeader, doubtedAt, decision: previous } = this;
    this.decision = decide(previous, { claims: reports, sentinels, lostLeader, doubtedAt, now });
    const { master, isHolding } = this.decision;
    if (!master) return;

    const silent = members
      .filter((one) => !one.isStopped && !one.reportOf(this.masterName))
      .flatMap((one) => this.lastReports.get(one) ?? []);
    const stopped = members.filter((one) => one.isStopped).length;
    if (!sameAddress(master, previous.master)) {
      this.replaced = previous.master;
      this.standing = NO_STANDING;
    }
    const { replaced } = this;
    this.standing = assess(this.standing, {
      master,
      replaced,
      reports,
      silent,
      sentinels,
      stopped,
      isHolding,
      now,
    });
    this.apply(previous);
    this.roster.update(master, reports);
  }

  private gatherReports(members: readonly SentinelWatcher[], now: number): GroupReport[] {
    const reports: GroupReport[] = [];
    const leaders = new Map<SentinelWatcher, number>();
    for (const watcher of members) {
      const report = watcher.reportOf(this.masterName);
      const epoch = this.leaders.get(watcher);
      if (report) this.lastReports.set(watcher, report);
      if (report) reports.push(report);
      else if (epoch !== undefined) this.lostLeader = { epoch, at: now };
      if (report?.isPromoting) leaders.set(watcher, report.epoch);
    }
    this.leaders = leaders;
    return reports;
  }

  private hasHeardEnough(
    members: readonly SentinelWatcher[],
    reports: number,
    now: number,
  ): boolean {
    if (reports === 0) return false;
    this.firstReportAt ??= now;
    return (
      now - this.firstReportAt >= FIRST_DECISION_GRACE_MS ||
      members.every((one) => one.failure ?? one.observations.has(this.masterName))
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
      this.reporter.emit({
        type: 'master-changed',
        masterName,
        from: plainAddress(from),
        to: plainAddress(to),
      });
    }
    if (decision.isHolding || !hasMoved) {
      const type = decision.isHolding ? 'failover-started' : 'failover-aborted';
      this.reporter.emit({ type, masterName, master: plainAddress(to) });
    }
  }

  private notify(): void {
    for (const listener of [...this.listeners]) listener();
  }
}
