import { readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { performance, sleep } from '../wire/clock.js';
import type { Fields } from '../wire/resp.js';
import { addressOf } from './deployment-layout.js';
import type { DeploymentNode, DeploymentNodeStatus } from './deployment-types.js';
import { PortInUseError } from './port-claims.js';
import type { Watchdog } from './process-watchdog.js';
import type { ServerConnections } from './server-connections.js';
import { ServerProcess } from './server-process.js';

export const CONFIG_FILE = 'server.conf';

const NOT_DATA = new Set([CONFIG_FILE, 'server.log', 'node.crt', 'node.key']);
const START_TIMEOUT = 30_000;
const FLUSH_GRACE = 3_000;

/** A node over all of its runs. */
export class ManagedServer {
  private process?: ServerProcess;
  private retired = false;
  /** Settings that were made while the node could not be told. */
  private missed: Record<string, string> = {};

  constructor(
    readonly node: DeploymentNode,
    readonly connections: ServerConnections,
    private readonly command: string,
    private readonly dir: string,
    private readonly watchdog: Watchdog,
  ) {}

  get state(): DeploymentNodeStatus['state'] {
    return this.process?.state ?? 'stopped';
  }

  toString(): string {
    return `${this.node.kind === 'data' ? 'data node' : 'sentinel'} ${addressOf(this.node)}`;
  }

  /** Resolves once the server answers and has loaded its data. */
  async start(): Promise<void> {
    if (this.retired) throw new Error('The deployment has been stopped.');
    if (this.state === 'stopped') {
      const args = this.node.kind === 'data' ? [CONFIG_FILE] : [CONFIG_FILE, '--sentinel'];
      this.process = new ServerProcess(this.command, args, this.dir, this.watchdog);
    }
    const process = this.process!;
    const deadline = performance.now() + START_TIMEOUT;
    for (;;) {
      const info = await this.info();
      if (info && info.loading !== '1') return this.configure(this.missed);
      if (process.state === 'stopped' || performance.now() > deadline) break;
      await sleep(10);
    }
    const log = process.logTail();
    if (/Address (already )?in use/.test(log)) throw new PortInUseError(this.node.port);
    throw new Error(`The ${this.toString()} did not start:\n${log}`);
  }

  async freeze(): Promise<void> {
    if (this.state === 'stopped') throw new Error(`Cannot freeze the stopped ${this.toString()}.`);
    await this.process?.freeze();
  }

  async resume(): Promise<void> {
    if (this.state === 'stopped') throw new Error(`The ${this.toString()} is stopped: restart it.`);
    this.process?.resume();
    await this.configure(this.missed);
  }

  async kill(): Promise<void> {
    await this.process?.kill();
  }

  async eraseData(): Promise<void> {
    const files = (await readdir(this.dir)).filter((file) => !NOT_DATA.has(file));
    await Promise.all(files.map((file) => rm(join(this.dir, file), { recursive: true })));
  }

  async configure(settings: Record<string, string>): Promise<void> {
    if (Object.keys(settings).length === 0) return;
    if (this.state !== 'running') {
      Object.assign(this.missed, settings);
      return;
    }
    this.missed = {};
    try {
      for (const [name, value] of Object.entries(settings)) await this.set(name, value);
    } finally {
      await this.connections.call('CONFIG', 'REWRITE');
    }
  }

  /** The fields of INFO, or nothing when the node does not answer. */
  async info(): Promise<Fields | undefined> {
    return this.state === 'running' ? this.connections.info().catch(() => undefined) : undefined;
  }

  async status(): Promise<DeploymentNodeStatus> {
    const info = await this.info();
    const status: DeploymentNodeStatus = { ...this.node, state: this.state };
    if (this.state !== 'stopped') status.pid = this.process?.pid;
    if (!info) return status;
    if (this.node.kind === 'sentinel') return { ...status, role: 'sentinel' };
    const offset = Number(info.master_repl_offset);
    if (info.role === 'master') return { ...status, role: 'master', offset };
    return { ...status, role: 'replica', offset, linkUp: info.master_link_status === 'up' };
  }

  /** Ends the node for good. */
  async retire({ flush }: { flush: boolean }): Promise<void> {
    this.retired = true;
    this.connections.close();
    await (flush ? this.process?.terminate(FLUSH_GRACE) : this.kill());
    this.connections.close();
  }

  private async set(name: string, value: string): Promise<void> {
    const refusal = await this.connections.call('CONFIG', 'SET', name, value).then(
      () => undefined,
      (error: Error) => error.message,
    );
    if (refusal === undefined) return;
    // A setting that is fixed at start is no obstacle while it has the wanted value.
    const [, current] = (await this.connections.call('CONFIG', 'GET', name)) as string[];
    if (current !== value)
      throw new Error(`Could not set ${name} on ${this.toString()}: ${refusal}`);
  }
}
