import type { Reporter } from '../events.js';
import { type Address, formatAddress, sameAddress } from '../options/address.js';
import type { SentinelSource } from '../options/settings.js';
import { performance } from '../wire/clock.js';
import type { Endpoint } from '../wire/socket.js';
import { GOSSIP_MS } from './decide.js';
import { anchorsOf, type Candidate, distinct, membershipOf } from './members.js';
import { SentinelWatcher, type WatcherHost } from './sentinel-watcher.js';

export interface GroupListener {
  readonly isUnstable: boolean;
  reconsider(): void;
}

interface WatchedGroup {
  listener: GroupListener;
  /** The sentinels whose word counts. */
  members: SentinelWatcher[];
  namedAt: WeakMap<SentinelWatcher, number>;
}

/** A sentinel that was reset names no peer until it has heard from it again. */
const UNNAMED_MS = GOSSIP_MS;

/** The connections to one set of sentinels, shared by all the master groups that they watch. */
export class SentinelGroup implements WatcherHost {
  watchers: SentinelWatcher[];

  private readonly listed: ReadonlySet<SentinelWatcher>;
  private readonly groups = new Map<string, WatchedGroup>();
  private readonly lost = new WeakSet<SentinelWatcher>();
  private readonly warnings = new Set<string>();
  private isStarted = false;

  constructor(
    private readonly source: SentinelSource,
    private readonly reporter: Reporter,
  ) {
    this.watchers = source.sentinels.map((at) => new SentinelWatcher(at, source.access, this));
    this.listed = new Set(this.watchers);
  }

  /** Whether `other` would open the very same connections. */
  serves(other: SentinelSource): boolean {
    const { sentinels, access, natMap } = this.source;
    const names = (list: Address[]): string => list.map(formatAddress).sort().join();
    return (
      names(sentinels) === names(other.sentinels) &&
      natMap === other.natMap &&
      access.username === other.access.username &&
      access.password === other.access.password &&
      access.family === other.access.family &&
      access.tls === other.access.tls
    );
  }

  watch(masterName: string, listener: GroupListener): void {
    this.groups.set(masterName, { listener, members: [...this.listed], namedAt: new WeakMap() });
    if (this.isStarted) return this.poll();
    this.isStarted = true;
    for (const watcher of this.watchers) watcher.start();
  }

  /** The last to leave closes the connections. */
  unwatch(masterName: string): void {
    this.groups.delete(masterName);
    if (this.groups.size > 0) return;
    for (const watcher of this.watchers) watcher.stop();
  }

  membersOf(masterName: string): readonly SentinelWatcher[] {
    return this.groups.get(masterName)?.members ?? [];
  }

  pollSoon(): void {
    for (const watcher of this.watchers) watcher.pollSoon();
  }

  poll(): void {
    for (const watcher of this.watchers) watcher.poll();
  }

  /** Where to dial an address that Sentinel announces. */
  locate({ host, port }: Address): Endpoint {
    const announced = { host, port };
    try {
      const mapped = this.source.natMap?.(announced);
      return mapped && !sameAddress(mapped, announced) ? { ...mapped, announced } : announced;
    } catch (error) {
      this.warnOnce(
        `natMap failed, so ${formatAddress(announced)} is used as announced: ${String(error)}`,
      );
      return announced;
    }
  }

  masterNames(): string[] {
    return [...this.groups.keys()];
  }

  isUnstable(): boolean {
    return [...this.groups.values()].some(({ listener }) => listener.isUnstable);
  }

  isUnreported(masterName: string): boolean {
    return !this.watchers.some((watcher) => watcher.reportOf(masterName));
  }

  changed(watcher: SentinelWatcher): void {
    this.report(watcher);
    this.review();
    for (const { listener } of this.groups.values()) listener.reconsider();
  }

  /** Listed sentinels stay for good. Learned ones stay while the listed ones lead to them. */
  private review(): void {
    const now = performance.now();
    const peers: { id: string; endpoint: Endpoint }[] = [];
    const needed = new Set(this.listed);
    for (const [masterName, group] of this.groups) {
      const candidates = this.watchers.map((watcher) => this.describe(watcher, masterName));
      const anchors = anchorsOf(candidates);
      peers.push(...anchors.flatMap(({ view }) => view!.peers));
      const members = candidates.filter((candidate) => {
        const { watcher, isListed, view } = candidate;
        if (isListed) return !view || anchors.some(({ id }) => id === watcher.id);
        const membership = membershipOf(candidate, anchors);
        const isLed = anchors.length === 0 || anchors.includes(candidate);
        if (isLed || membership !== 'unnamed') group.namedAt.set(watcher, now);
        if (now - (group.namedAt.get(watcher) ?? -Infinity) > UNNAMED_MS) return false;
        needed.add(watcher);
        return membership !== 'impostor';
      });
      group.members = distinct(members).map(({ watcher }) => watcher);
    }
    this.follow(peers, needed);
  }

  private describe(
    watcher: SentinelWatcher,
    masterName: string,
  ): Candidate & { watcher: SentinelWatcher } {
    const { endpoint, id } = watcher;
    const report = watcher.reportOf(masterName);
    const view = report && {
      master: report.master,
      peers: report.peers.map((peer) => ({ id: peer.id, endpoint: this.locate(peer) })),
    };
    return { watcher, endpoint, id, view, isListed: this.listed.has(watcher) };
  }

  private follow(peers: { id: string; endpoint: Endpoint }[], needed: Set<SentinelWatcher>): void {
    // The same sentinel can be listed under one name and announced under another.
    const isListed = (id?: string): boolean =>
      id !== undefined && [...this.listed].some((watcher) => watcher.id === id);

    this.watchers = this.watchers.filter((watcher) => {
      const stays = this.listed.has(watcher) || (needed.has(watcher) && !isListed(watcher.id));
      if (!stays) watcher.stop();
      return stays;
    });

    const { length } = this.watchers;
    for (const { id, endpoint } of peers) {
      if (isListed(id) || this.watchers.some((known) => sameAddress(known.endpoint, endpoint)))
        continue;
      const watcher = new SentinelWatcher(endpoint, this.source.access, this);
      watcher.id = id;
      this.watchers.push(watcher);
      watcher.start();
    }
    // So that a first decision waits for the new ones.
    if (this.watchers.length > length) this.review();
  }

  private report(watcher: SentinelWatcher): void {
    const { host, port } = watcher.endpoint;
    const sentinel = { host, port };
    if (watcher.failure && !this.lost.has(watcher)) {
      this.lost.add(watcher);
      this.reporter.emit({ type: 'sentinel-lost', sentinel, reason: watcher.failure.message });
    } else if (!watcher.failure && this.lost.delete(watcher)) {
      this.reporter.emit({ type: 'sentinel-back', sentinel });
    }
    if (watcher.cannotSubscribe) {
      this.warnOnce(
        'The sentinel user may not subscribe, so failovers are found by polling. Writes resume ' +
          'later, and those made just as a planned failover starts can be lost. Allow ' +
          '+subscribe and allchannels for that user.',
      );
    }
  }

  private warnOnce(message: string): void {
    if (this.warnings.has(message)) return;
    this.warnings.add(message);
    this.reporter.warn(message);
  }
}
