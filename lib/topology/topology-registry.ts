import type { Reporter } from '../events.js';
import { formatAddress } from '../options/address.js';
import type { ClientSettings } from '../options/settings.js';
import { SentinelGroup } from './sentinel-group.js';
import { SentinelTopology } from './sentinel-topology.js';
import { ServerTopology } from './server-topology.js';
import type { Topology } from './topology.js';

/** One topology for each master group of an app, and one connection to each sentinel. */
export class TopologyRegistry {
  private readonly groups = new Map<SentinelGroup, Map<string, Topology>>();
  private readonly servers = new Map<string, Topology>();

  constructor(private readonly reporter: Reporter) {}

  for(source: ClientSettings['source']): Topology {
    if (source.kind === 'server') {
      const address = formatAddress(source.server);
      if (!this.servers.has(address)) this.servers.set(address, new ServerTopology(source.server));
      return this.servers.get(address)!;
    }

    const [group, byName] = [...this.groups].find(([known]) => known.serves(source)) ?? [
      new SentinelGroup(source, this.reporter),
      new Map<string, Topology>(),
    ];
    const { masterName } = source;
    const topology =
      byName.get(masterName) ?? new SentinelTopology(masterName, group, this.reporter);
    this.groups.set(group, byName.set(masterName, topology));
    return topology;
  }

  stop(): void {
    for (const byName of this.groups.values()) {
      for (const topology of byName.values()) topology.stop();
    }
  }
}
