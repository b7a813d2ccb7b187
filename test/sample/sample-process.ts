import { spawn } from 'node:child_process';
import { once } from 'node:events';
import type { DashboardState } from '../../sample/dashboard/dashboard-state.js';
import { waitFor } from '../support/wait-for.js';

/** Runs a built program of the sample, in a process group of its own, as a terminal would. */
export function spawnSample(env: object = {}, args = ['sample/dist/main.js']) {
  const { PATH, REDIS_SERVER_BIN, LD_LIBRARY_PATH } = process.env;
  const child = spawn(process.execPath, args, {
    env: { PATH, REDIS_SERVER_BIN, LD_LIBRARY_PATH, PORT: '0', ...env },
    detached: true,
  });
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
  const ended = once(child, 'close').then(([status]) => ({ status, output }));
  const stop = () => (child.kill(), ended);
  return { child, ended, stop, output: () => output };
}

/** Resolves once the sample has printed its address. The caller stops it. */
export async function startSample(env: object = {}) {
  const sample = spawnSample(env);
  const address = () => /running at (\S+)\n/.exec(sample.output())?.[1];
  await waitFor(() => address() ?? sample.child.exitCode !== null, { timeout: 40_000 }).catch(
    sample.stop,
  );
  const url = address();
  if (!url) throw new Error(`The sample did not start:\n${sample.output()}`);

  async function call(path: string, body?: unknown): Promise<[number, any]> {
    const headers = { 'content-type': 'application/json' };
    const post = { method: 'POST', headers, body: JSON.stringify(body) };
    const response = await fetch(url + path, body === undefined ? {} : post);
    return [response.status, JSON.parse((await response.text()) || 'null')];
  }
  const state = async (): Promise<DashboardState> => (await call('/dashboard/state'))[1];
  /** Watches the dashboard, as its page does, until it shows the condition. */
  const watchUntil = (condition: (state: DashboardState) => unknown) =>
    waitFor(
      async () => {
        const now = await state();
        return Boolean(condition(now)) && now;
      },
      { message: condition.toString(), timeout: 30_000 },
    );
  /** The variables that it printed for its own deployment. */
  const printedEnv = () =>
    Object.fromEntries(
      [...sample.output().matchAll(/export (REDIS_\w+)=(.*)/g)].map((match) => match.slice(1)),
    );
  return { ...sample, url, call, state, watchUntil, printedEnv };
}

export type Sample = Awaited<ReturnType<typeof startSample>>;
