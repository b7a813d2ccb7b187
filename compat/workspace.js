import { spawn } from 'node:child_process';
import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { root } from '../scripts/commands.js';

const COMMAND_TIMEOUT_MS = 300_000;

/** A folder outside the checkout and the commands that run in it. Both end with this process. */
export class Workspace {
  dir = realpathSync(mkdtempSync(join(tmpdir(), 'redis-sentinel-compat-')));
  #running = new Set();

  constructor() {
    process.once('exit', () => {
      for (const child of this.#running) killGroup(child);
      rmSync(this.dir, { recursive: true, force: true, maxRetries: 5 });
    });
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit(1));
  }

  /** Rejects with the command's output if it fails. `bin` goes first on its PATH. */
  run(cwd, command, options) {
    return this.#start(cwd, command, options).ended;
  }

  /** Resolves once a command that stays has printed `ready`. `stop` is its Ctrl-C. */
  async serve(ready, cwd, command, options) {
    const { child, ended, output } = this.#start(cwd, command, options);
    await new Promise((resolve, reject) => {
      const look = () => output().includes(ready) && resolve();
      for (const stream of [child.stdout, child.stderr]) stream.on('data', look);
      ended.then(() => reject(new Error(`It never said "${ready}":\n${output()}`)), reject);
    });
    return { stop: () => (killGroup(child, 'SIGINT'), ended.catch(() => {})) };
  }

  #start(cwd, [command, ...args], { bin, env: more } = {}) {
    const env = { ...environment(bin), ...more };
    const stdio = ['ignore', 'pipe', 'pipe'];
    const child = spawn(command, args, { cwd, env, stdio, detached: true });
    const timer = setTimeout(() => killGroup(child), COMMAND_TIMEOUT_MS);
    this.#running.add(child);

    let output = '';
    for (const stream of [child.stdout, child.stderr]) {
      stream.setEncoding('utf8').on('data', (text) => (output += text));
    }
    const ended = new Promise((resolve, reject) => {
      child.on('error', reject);
      child.on('close', (status, signal) => {
        if (status === 0) return resolve(output);
        reject(new Error(`${command} ${args.join(' ')} ended with ${signal ?? status}\n${output}`));
      });
    }).finally(() => {
      clearTimeout(timer);
      this.#running.delete(child);
    });
    return { child, ended, output: () => output };
  }
}

function killGroup({ pid }, signal = 'SIGKILL') {
  try {
    process.kill(-pid, signal);
  } catch {
    // It has ended, or never started.
  }
}

/** Leaves out what would lead an app to the checkout, or to a Redis that is not its own. */
function environment(bin) {
  const foreign =
    /^(npm_config_(local_prefix|loglevel)|NODE_PATH|GIT_(DIR|INDEX_FILE)|REDIS_(?!SERVER_BIN).*)$/;
  const path = process.env.PATH.split(delimiter).filter(
    (dir) => !dir.startsWith(join(root, 'node_modules')),
  );
  return {
    ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !foreign.test(name))),
    PATH: (bin ? [bin, ...path] : path).join(delimiter),
  };
}
