import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { expect } from '@jest/globals';

const { bin } = JSON.parse(readFileSync('package.json', 'utf8'));
export const BIN = resolve(bin['nestjs-redis-sentinel']);

export const at = ({ host, port }: { host: string; port: number }) => `${host}:${port}`;

/** Starts the built command in a process group of its own, with no REDIS_* but those given. */
export function startCli(
  args: string[],
  env: Record<string, string | undefined> = {},
  cwd?: string,
) {
  const { PATH, REDIS_SERVER_BIN, LD_LIBRARY_PATH } = process.env;
  // Without `--`, Node would look at --env-file itself.
  const child = spawn(process.execPath, ['--', BIN, ...args], {
    env: { PATH, REDIS_SERVER_BIN, LD_LIBRARY_PATH, ...env },
    cwd,
    detached: true,
  });
  const printed = { stdout: '', stderr: '' };
  child.stdout.setEncoding('utf8').on('data', (text) => (printed.stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (printed.stderr += text));
  const ended = once(child, 'close').then(([code]) => ({ code, ...printed }));
  return { child, printed, ended };
}

export const cli = (...args: Parameters<typeof startCli>) => startCli(...args).ended;

export async function cliJson(args: string[], env?: Record<string, string | undefined>) {
  const result = await cli([...args, '--json'], env);
  if (!result.stdout) throw new Error(`It printed no JSON, but:\n${result.stderr}`);
  return { ...result, ...JSON.parse(result.stdout) };
}

/** Runs doctor for an app that waits for replicas. `problems` has a line for each finding that is not ok. */
export async function doctor(env: Record<string, string | undefined>, ...args: string[]) {
  const result = await cliJson(['doctor', '--wait-for-replicas', 'auto', ...args], env);
  const problems: string[] = result.findings
    .filter(({ status }) => status !== 'ok')
    .map((one) => `${one.status} ${one.check} ${one.subject}: ${one.message} => ${one.fix}`);
  return { ...result, problems };
}

/** Matches lines one to one. */
export const like = (...patterns: (string | RegExp)[]) =>
  patterns.map((pattern) => expect.stringMatching(pattern));
