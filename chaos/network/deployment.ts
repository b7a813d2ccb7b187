import * as fs from 'node:fs';
import { Network } from './network.js';
import { settle } from './recovery.js';
import { findProgram, MASTER_NAME, planServers } from './server-plans.js';
import { Server } from './server.js';
import { Timeline } from './timeline.js';
import { until } from './until.js';

export type Host = [node: Server, sentinel: Server];

/** The hosts by what their data node is, at a moment when all is well. */
export interface Roles {
  master: Host;
  replicas: [Host, Host];
}

/** A master, two replicas and three sentinels, on three hosts of a network of their own. */
export class Deployment {
  private constructor(
    readonly network: Network,
    readonly hosts: Host[],
    readonly timeline: Timeline,
    private readonly folder: string,
  ) {}

  static async start(): Promise<Deployment> {
    const program = await findProgram();
    const timeline = new Timeline();
    const network = await Network.create(timeline);
    const folder = fs.mkdtempSync('/dev/shm/deployment-');
    const hosts = network.machines.map((machine): Host => {
      const { node, sentinel } = planServers(machine, network.machines[0]!, program, folder);
      return [new Server(node, timeline), new Server(sentinel, timeline)];
    });
    const deployment = new Deployment(network, hosts, timeline, folder);
    try {
      // In this order, nobody waits for a second attempt to find the others.
      for (const node of deployment.nodes) await node.revive();
      await deployment.recover();
      return deployment;
    } catch (error) {
      await deployment.stop();
      throw error;
    }
  }

  get nodes(): Server[] {
    return this.hosts.map(([node]) => node);
  }

  get sentinels(): Server[] {
    return this.hosts.map(([, sentinel]) => sentinel);
  }

  get servers(): Server[] {
    return this.hosts.flat();
  }

  get sentinelAddresses(): { host: string; port: number }[] {
    return this.sentinels.map(({ ip, port }) => ({ host: ip, port }));
  }

  /** Brings every server back, and waits until the deployment could take the next fault. */
  async recover(): Promise<Roles> {
    await Promise.all(this.servers.map((server) => server.revive()));
    const node = await settle(this.nodes, this.sentinels, this.timeline);
    return {
      master: this.hosts.find((host) => host[0] === node)!,
      replicas: this.hosts.filter((host) => host[0] !== node) as [Host, Host],
    };
  }

  /** Asks a sentinel for a planned failover. */
  async failOver(sentinel: Server): Promise<void> {
    this.timeline.add('FAULT', `SENTINEL FAILOVER on ${sentinel.name}`);
    await until(() => sentinel.probe.call('SENTINEL', 'FAILOVER', MASTER_NAME));
  }

  async stop(): Promise<void> {
    await Promise.all(this.servers.map((server) => server.kill()));
    this.network.close();
    fs.rmSync(this.folder, { recursive: true, force: true, maxRetries: 3 });
  }
}
