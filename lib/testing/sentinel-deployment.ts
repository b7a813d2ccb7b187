import type { Redis } from 'ioredis';
import type { RedisSentinelOptions } from '../options/options-types.js';
import { type ClientTarget, clientEnv, clientOptions } from './client-settings.js';
import { parseSettings } from './deployment-options.js';
import type { DeploymentRuntime } from './deployment-runtime.js';
import type { DeploymentNode, DeploymentNodeStatus, RedisSettings } from './deployment-types.js';

/** Real Redis and Sentinel processes on this machine. `masterName` defaults to the first group. */
export class SentinelDeployment {
  /** The data nodes of every group, whatever their role is now. */
  readonly nodes: readonly DeploymentNode[];
  readonly sentinels: readonly DeploymentNode[];
  readonly #runtime: DeploymentRuntime;

  /** @internal */
  constructor(runtime: DeploymentRuntime) {
    this.#runtime = runtime;
    this.nodes = runtime.dataServers.map(({ node }) => node);
    this.sentinels = runtime.sentinels.map(({ node }) => node);
  }

  /** Options for `RedisSentinelModule.forRoot`. */
  options(masterName?: string): RedisSentinelOptions {
    return clientOptions(this.#target(masterName));
  }

  /** The variables that `redisOptionsFromEnv` reads. */
  env(masterName?: string): Record<string, string> {
    return clientEnv(this.#target(masterName));
  }

  /** The node that the sentinels name now. Until a promotion, that may be a dead one. */
  async master(masterName?: string): Promise<DeploymentNode> {
    return (await this.#runtime.group(masterName).master()).node;
  }

  /** The group's running nodes other than its master. */
  async replicas(masterName?: string): Promise<DeploymentNode[]> {
    const group = this.#runtime.group(masterName);
    const master = await group.master();
    return group.members
      .filter((member) => member !== master && member.state === 'running')
      .map(({ node }) => node);
  }

  /** Kills the master and resolves to it, without waiting for a promotion. */
  async killMaster(masterName?: string): Promise<DeploymentNode> {
    const master = await this.master(masterName);
    await this.kill(master);
    return master;
  }

  /** Freezes the master and resolves to it, without waiting for a promotion. */
  async freezeMaster(masterName?: string): Promise<DeploymentNode> {
    const master = await this.master(masterName);
    await this.freeze(master);
    return master;
  }

  /** SIGKILL: the node's connections close at once. */
  async kill(node: DeploymentNode): Promise<void> {
    await this.#runtime.server(node).kill();
  }

  /** SIGSTOP: the node's connections stay open and fall silent. */
  async freeze(node: DeploymentNode): Promise<void> {
    await this.#runtime.server(node).freeze();
  }

  /** Lets a frozen node go on. */
  async resume(node: DeploymentNode): Promise<void> {
    await this.#runtime.server(node).resume();
  }

  /** Kills the node if need be and starts it again, with its data unless `empty`. */
  async restart(node: DeploymentNode, { empty = false }: { empty?: boolean } = {}): Promise<void> {
    const server = this.#runtime.server(node);
    await server.kill();
    if (empty) await server.eraseData();
    await server.start();
  }

  /** Asks Sentinel for a failover, and resolves to the new master once the sentinels agree. */
  async failover(masterName?: string): Promise<DeploymentNode> {
    return (await this.#runtime.group(masterName).failover()).node;
  }

  /** Resolves when the running nodes agree and are in sync; without a name, in every group. */
  async waitUntilReady(masterName?: string): Promise<void> {
    const runtime = this.#runtime;
    const groups = masterName === undefined ? runtime.groups : [runtime.group(masterName)];
    await Promise.all(groups.map((group) => group.waitUntilReady()));
  }

  /** Changes settings on every data node, for good. A node that is down gets them on its return. */
  async configure(settings: RedisSettings): Promise<void> {
    await this.#runtime.configure(parseSettings(settings));
  }

  /** The state of each data node, then of each sentinel. */
  status(): Promise<DeploymentNodeStatus[]> {
    const { dataServers, sentinels } = this.#runtime;
    return Promise.all([...dataServers, ...sentinels].map((server) => server.status()));
  }

  /** A plain ioredis connection with every right. `stop()` closes it. */
  connect(node: DeploymentNode): Redis {
    return this.#runtime.server(node).connections.lend();
  }

  /** Ends every process and removes the temporary files. It may be called more than once. */
  stop(): Promise<void> {
    return this.#runtime.stop();
  }

  #target(masterName?: string): ClientTarget {
    const { plan, ca } = this.#runtime;
    const { name, members } = this.#runtime.group(masterName);
    return { plan, ca, masterName: name, sentinels: this.sentinels, server: members[0]!.node };
  }
}
