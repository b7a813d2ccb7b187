import type { Reporter } from '../events.js';
import { type Address, formatAddress, sameAddress } from '../options/address.js';
import type { SentinelSource } from '../options/settings.js';
import type { Endpoint } from '../wire/socket.js';
import { SentinelWatcher, type WatcherHost } from './sentinel-watcher.js';

export interface GroupListener {
  readonly isUnstable: boolean;
  reconsider(): void;
}

/** The connections to one set of sentinels, shared by all the master groups that they watch. */
export class SentinelGroup implements WatcherHost {
  watchers: SentinelWatcher[];

  private readonly listed: ReadonlySet<SentinelWatcher>;
  private readonly listeners = new Map<string, GroupListener>();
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
    this.listeners.set(masterName, listener);
    if (this.isStarted) return this.poll();
    this.isStarted = true;
    for (const watcher of this.watchers) watcher.start();
  }

  /** The last to leave closes the connections. */
  unwatch(masterName: string): void {
    this.listeners.delete(masterName);
    if (this.listeners.size > 0) return;
    for (const watcher of this.watchers) watcher.stop();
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
    return [...this.listeners.keys()];
  }

  isUnstable(): boolean {
    return [...this.listeners.values()].some((listener) => listener.isUnstable);
  }

  changed(watcher: SentinelWatcher): void {
    this.report(watcher);
    this.learnPeers();
    for (const listener of this.listeners.values()) listener.reconsider();
  }

  /** Listed sentinels stay for good. Learned ones stay while some sentinel names them. */
  private learnPeers(): void {
    const reports = this.watchers
      .flatMap((watcher) => [...watcher.observations.values()])
      .flatMap((seen) => (seen.kind === 'report' ? [seen.report] : []));
    if (reports.length === 0) return;

    const peers = reports
      .flatMap((report) => report.peers)
      .map((peer) => ({ id: peer.id, endpoint: this.locate(peer) }));
    const isListed = (id?: string): boolean =>
      id !== undefined && [...this.listed].some((watcher) => watcher.id === id);

    this.watchers = this.watchers.filter((watcher) => {
      if (this.listed.has(watcher)) return true;
      const isNamed = peers.some(({ endpoint }) => sameAddress(endpoint, watcher.endpoint));
      // The same sentinel can be listed under one name and announced under another.
      const isNeeded = (isNamed || watcher.isAnswering) && !isListed(watcher.id);
      if (!isNeeded) watcher.stop();
      return isNeeded;
    });

    for (const { id, endpoint } of peers) {
      if (isListed(id) || this.watchers.some((known) => sameAddress(known.endpoint, endpoint)))
        continue;
      const watcher = new SentinelWatcher(endpoint, this.source.access, this);
      watcher.id = id;
      this.watchers.push(watcher);
      watcher.start();
    }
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
