import { type ChildProcessByStdio, spawn } from 'node:child_process';
import { rm } from 'node:fs/promises';
import type { Writable } from 'node:stream';

// Each line of input lists the process groups alive. The input ends when we do, even by SIGKILL.
const SCRIPT = `
trap '' INT TERM HUP
while read -r line; do groups=$line; done
[ -z "$groups" ] || kill -9 $groups
[ -z "$1" ] || rm -rf -- "$1" || { sleep 1; rm -rf -- "$1"; }
`;

/** A shell that outlives this process to kill the servers and remove their temporary folder. */
export class Watchdog {
  private readonly groups = new Set<number>();
  private readonly shell: ChildProcessByStdio<Writable, null, null>;
  private readonly ended: Promise<unknown>;

  constructor(private readonly temporaryDir = '') {
    this.shell = spawn('/bin/sh', ['-c', SCRIPT, 'redis-watchdog', temporaryDir], {
      detached: true,
      stdio: ['pipe', 'ignore', 'ignore'],
    });
    this.ended = new Promise((resolve) => this.shell.on('close', resolve).on('error', resolve));
    // Losing the watchdog must not take the tests down with it.
    this.shell.stdin.on('error', () => {});
  }

  watch(pid: number): void {
    this.groups.add(-pid);
    this.report();
  }

  /** The system may give the id of an ended process to another. */
  forget(pid: number): void {
    this.groups.delete(-pid);
    this.report();
  }

  async cleanUp(): Promise<void> {
    this.shell.stdin.end();
    await this.ended;
    // A Ctrl-C can end the shell in the moment before it has left our process group.
    if (this.temporaryDir) await rm(this.temporaryDir, { recursive: true, force: true });
  }

  private report(): void {
    this.shell.stdin.write(`${[...this.groups].join(' ')}\n`);
  }
}
