import { readFileSync } from 'node:fs';
import { type Layout, addressOf, caFile, nodeDir } from './deployment-layout.js';
import type { DeploymentPlan } from './deployment-options.js';
import type { DeploymentNode } from './deployment-types.js';
import { ManagedServer } from './managed-server.js';
import { MasterGroup } from './master-group.js';
import type { PortClaims } from './port-claims.js';
import type { Watchdog } from './process-watchdog.js';
import { ServerConnections } from './server-connections.js';

/** What a deployment holds on this machine, apart from its servers. */
export interface Resources {
  dir: string;
  command: string;
  ports: PortClaims;
  watchdog: Watchdog;
}

/** Owns the servers of a deployment, and starts and stops them in the right order. */
export class DeploymentRuntime {
  readonly dataServers: ManagedServer[];
  readonly sentinels: ManagedServer[];
  readonly groups: MasterGroup[];
  readonly ca?: { file: string; pem: string };
  private readonly life = new AbortController();
  private stopping?: Promise<void>;

  constructor(
    readonly plan: DeploymentPlan,
    layout: Layout,
    private readonly resources: Resources,
  ) {
    const { dir, command, watchdog } = resources;
    if (plan.tls) this.ca = { file: caFile(dir), pem: readFileSync(caFile(dir), 'utf8') };
    const servers = layout.nodes.map((node) => {
      const connections = new ServerConnections(node, layout.adminPassword, this.ca?.pem);
      return new ManagedServer(node, connections, command, nodeDir(dir, node), watchdog);
    });
    this.dataServers = servers.filter(({ node }) => node.kind === 'data');
    this.sentinels = servers.filter(({ node }) => node.kind === 'sentinel');
    this.groups = plan.masters.map((name) => {
      const members = servers.filter(({ node }) => node.masterName === name);
      return new MasterGroup(name, members, this.sentinels, plan, this.life.signal);
    });
  }

  async startFresh(): Promise<void> {
    // A replica that finds no master, or a sentinel that finds no replication, looks again late.
    await Promise.all(this.groups.map(({ members }) => members[0]!.start()));
    await Promise.all(this.dataServers.map((server) => server.start()));
    await Promise.all(this.groups.map((group) => group.waitForReplication()));
    await Promise.all(this.sentinels.map((sentinel) => sentinel.start()));
  }

  /** Starts from files that the servers have rewritten, so changes are made by command. */
  async startAgain(): Promise<void> {
    const { config, masters, downAfter, failoverTimeout } = this.plan;
    const timing = ['down-after-milliseconds', downAfter, 'failover-timeout', failoverTimeout];
    await Promise.all(this.dataServers.map((server) => server.start()));
    await this.configure(config);
    await Promise.all(this.sentinels.map((sentinel) => sentinel.start()));
    for (const { connections } of this.sentinels) {
      for (const name of masters) await connections.call('SENTINEL', 'SET', name, ...timing);
    }
  }

  async configure(settings: Record<string, string>): Promise<void> {
    this.life.signal.throwIfAborted();
    // Running nodes first: what they refuse must not lie in wait for the others.
    const running = this.dataServers.filter(({ state }) => state === 'running');
    const others = this.dataServers.filter((server) => !running.includes(server));
    await Promise.all(running.map((server) => server.configure(settings)));
    await Promise.all(others.map((server) => server.configure(settings)));
  }

  group(name = this.plan.masters[0]): MasterGroup {
    const group = this.groups.find((candidate) => candidate.name === name);
    if (group) return group;
    throw new Error(`No master is named "${name}". There are: ${this.plan.masters.join(', ')}.`);
  }

  server(node: DeploymentNode): ManagedServer {
    this.life.signal.throwIfAborted();
    const servers = [...this.dataServers, ...this.sentinels];
    const server = servers.find((candidate) => candidate.node.port === node?.port);
    if (server) return server;
    const known = servers.map((candidate) => addressOf(candidate.node)).join(', ');
    throw new Error(`Expected one of this deployment's nodes: ${known}.`);
  }

  stop(): Promise<void> {
    return (this.stopping ??= this.tearDown());
  }

  private async tearDown(): Promise<void> {
    this.life.abort(new Error('The deployment has been stopped.'));
    // Sentinels first, or they would answer the end of the master with a failover.
    await Promise.all(this.sentinels.map((sentinel) => sentinel.retire({ flush: false })));
    const flush = this.plan.dir !== undefined;
    await Promise.all(this.dataServers.map((server) => server.retire({ flush })));
    await Promise.all([this.resources.ports.release(), this.resources.watchdog.cleanUp()]);
  }
}
