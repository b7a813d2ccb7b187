import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { Redis } from 'ioredis';
import type { Endpoint } from './network.js';
import type { Timeline } from './timeline.js';
import { until } from './until.js';

export interface ServerPlan extends Endpoint {
  port: number;
  dir: string;
  /** The command line, for a given config file. */
  command(file: string): string[];
  config: string[];
  /** Runs after each start. */
  prepare?(server: Server): Promise<void>;
}

const LOG_LINE = /^\d+:\w (\d+ \w+ \d+ [\d:.]+) . (.*)/;

/** A data node or a sentinel. It is probed through a Unix socket, which no cut touches. */
export class Server implements Endpoint {
  readonly name: string;
  readonly ip: string;
  readonly port: number;
  private readonly file: string;
  private readonly socket: string;
  private process?: ChildProcess;
  private connection?: Redis;
  private isFrozen = false;

  constructor(
    private readonly plan: ServerPlan,
    private readonly timeline: Timeline,
  ) {
    ({ name: this.name, ip: this.ip, port: this.port } = plan);
    this.file = join(plan.dir, 'server.conf');
    this.socket = join(plan.dir, 'socket');
    fs.mkdirSync(join(plan.dir, 'data'), { recursive: true });
    const own = [`port ${plan.port}`, `unixsocket ${this.socket}`, `dir ${join(plan.dir, 'data')}`];
    fs.writeFileSync(this.file, [...own, ...plan.config, ''].join('\n'));
  }

  /** A connection that is never retried. Sentinel closes it whenever it changes a node's role. */
  get probe(): Redis {
    if (!this.connection || this.connection.status === 'end') {
      this.connection = new Redis({
        path: this.socket,
        protocol: 2,
        retryStrategy: () => null,
        enableReadyCheck: false,
        disableClientInfo: true,
        commandTimeout: 10_000,
        disconnectTimeout: 0,
      }).on('error', () => {});
    }
    return this.connection;
  }

  /** Starts it if it is down, and wakes it if it is frozen. */
  async revive(): Promise<void> {
    if (this.isFrozen) this.signal('SIGCONT');
    if (this.process) return;
    this.timeline.add('FAULT', `start ${this.name}`);
    const [command, ...args] = this.plan.command(this.file);
    const env = { ...process.env, TZ: 'UTC' };
    this.process = spawn(command!, args, { env, stdio: ['ignore', 'pipe', 'pipe'] });
    this.process.on('exit', () => (this.process = undefined));
    for (const input of [this.process.stdout!, this.process.stderr!]) {
      createInterface({ input }).on('line', (line) => this.log(line));
    }
    await until(() => this.probe.ping(), { timeout: 20_000, interval: 30 });
    await this.plan.prepare?.(this);
  }

  freeze(): void {
    this.signal('SIGSTOP');
  }

  /** SIGTERM is a graceful stop. */
  async kill(signal: 'SIGKILL' | 'SIGTERM' = 'SIGKILL'): Promise<void> {
    if (!this.process) return;
    const exited = once(this.process, 'exit');
    this.signal(signal);
    await exited;
    this.connection?.disconnect();
    this.connection = undefined;
  }

  eraseData(): void {
    const data = join(this.plan.dir, 'data');
    fs.rmSync(data, { recursive: true });
    fs.mkdirSync(data);
    this.timeline.add('FAULT', `erase the data of ${this.name}`);
  }

  private signal(signal: NodeJS.Signals): void {
    this.isFrozen = signal === 'SIGSTOP';
    this.process?.kill(signal);
    this.timeline.add('FAULT', `${signal} ${this.name}`);
  }

  private log(line: string): void {
    const [, time, text] = LOG_LINE.exec(line) ?? [];
    if (text) this.timeline.add(this.name, text, Date.parse(`${time} UTC`));
    else if (line.trim()) this.timeline.add(this.name, line);
  }
}
