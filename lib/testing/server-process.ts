import { spawn } from 'node:child_process';
import { closeSync, fstatSync, openSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { clearTimeout, setImmediate, setTimeout } from '../wire/clock.js';
import type { DeploymentNodeStatus } from './deployment-types.js';
import type { Watchdog } from './process-watchdog.js';

const LOG_FILE = 'server.log';
const LOG_LINES_IN_ERROR = 6;

/** One run of a server, from spawn to exit. */
export class ServerProcess {
  state: DeploymentNodeStatus['state'] = 'running';
  readonly pid: number | undefined;
  private readonly exited: Promise<void>;
  private readonly logStart: number;
  private spawnError?: Error;

  constructor(
    command: string,
    args: string[],
    private readonly dir: string,
    watchdog: Watchdog,
  ) {
    const log = openSync(join(dir, LOG_FILE), 'a');
    this.logStart = fstatSync(log).size;
    // In a group of its own, Ctrl-C leaves it up for the app's shutdown, and signals reach its forks.
    const child = spawn(command, args, {
      cwd: dir,
      env: process.env,
      detached: true,
      stdio: ['ignore', log, log],
    });
    closeSync(log);

    const pid = (this.pid = child.pid);
    if (pid) watchdog.watch(pid);
    child.on('error', (error) => (this.spawnError = error));
    this.exited = new Promise((resolve) => {
      child.on('close', () => {
        this.state = 'stopped';
        if (pid) watchdog.forget(pid);
        resolve();
      });
    });
  }

  async freeze(): Promise<void> {
    if (this.signal('SIGSTOP')) this.state = 'frozen';
    // Replies that the server had already sent are read before the caller goes on.
    await new Promise((resolve) => setImmediate(resolve));
  }

  resume(): void {
    if (this.signal('SIGCONT')) this.state = 'running';
  }

  kill(): Promise<void> {
    this.signal('SIGKILL');
    return this.exited;
  }

  /** Lets the server flush its files, and kills it if that takes longer than `grace` ms. */
  async terminate(grace: number): Promise<void> {
    const timer = setTimeout(() => void this.kill(), grace);
    this.signal('SIGTERM');
    this.resume();
    await this.exited;
    clearTimeout(timer);
  }

  /** The end of this run's log, without the arguments of a quoted config line: they may be secret. */
  logTail(): string {
    if (this.spawnError) return this.spawnError.message;
    const log = readFileSync(join(this.dir, LOG_FILE)).subarray(this.logStart).toString();
    // Redis 8 quotes a value as it is, line breaks and all.
    const safe = log.replace(/(>>> '[^\s']+) .*'$/ms, "$1 …'");
    return safe.trim().split('\n').slice(-LOG_LINES_IN_ERROR).join('\n');
  }

  private signal(signal: NodeJS.Signals): boolean {
    if (this.state === 'stopped' || !this.pid) return false;
    try {
      return process.kill(-this.pid, signal);
    } catch {
      // It has exited, and the event that says so is on its way.
      return false;
    }
  }
}
