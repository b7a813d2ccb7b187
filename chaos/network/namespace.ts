import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { run } from './shell.js';

/** A network namespace, which lasts as long as the idle process that holds it. */
export class Namespace {
  private constructor(private readonly holder: ChildProcess) {}

  static async create(): Promise<Namespace> {
    const holder = spawn('unshare', ['--net', 'sh', '-c', 'echo; exec cat']);
    await once(holder.stdout, 'readable');
    return new Namespace(holder);
  }

  get pid(): number {
    return this.holder.pid!;
  }

  /** The command line that runs `command` in here. */
  enter(...command: string[]): string[] {
    return ['nsenter', '--net', '--target', String(this.pid), ...command];
  }

  async ip(lines: string[]): Promise<void> {
    await run(this.enter('ip', '-batch', '-'), lines.join('\n'));
  }

  close(): void {
    this.holder.kill('SIGKILL');
  }
}
