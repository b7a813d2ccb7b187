import { execFile } from 'node:child_process';
import { resolve } from 'node:path';
import { promisify } from 'node:util';

export interface ServerBinary {
  command: string;
  major: number;
}

/** Finds the server in `REDIS_SERVER_BIN` or on the PATH. It never downloads one. */
export async function findServerBinary(): Promise<ServerBinary> {
  const chosen = process.env.REDIS_SERVER_BIN;
  // Each server runs in its own folder, where a relative path would mean something else.
  const candidates = chosen
    ? [chosen.includes('/') ? resolve(chosen) : chosen]
    : ['redis-server', 'valkey-server'];

  for (const command of candidates) {
    const version = await versionOf(command);
    if (!version) continue;
    const [major, minor] = version;
    if (major > 6 || (major === 6 && minor >= 2)) return { command, major };
    throw new Error(`${command} is version ${major}.${minor}; a deployment needs 6.2 or later.`);
  }
  if (chosen) throw new Error(`REDIS_SERVER_BIN is ${chosen}, which does not run as a server.`);
  const install =
    process.platform === 'darwin' ? 'brew install redis' : 'sudo apt-get install redis-server';
  throw new Error(
    'Found neither redis-server nor valkey-server on the PATH. ' +
      `Set REDIS_SERVER_BIN, or install one: ${install}`,
  );
}

async function versionOf(command: string): Promise<[major: number, minor: number] | undefined> {
  try {
    const options = { env: process.env, timeout: 10_000 };
    const { stdout } = await promisify(execFile)(command, ['--version'], options);
    const match = / v=(\d+)\.(\d+)/.exec(stdout);
    return match ? [Number(match[1]), Number(match[2])] : undefined;
  } catch {
    return undefined;
  }
}
