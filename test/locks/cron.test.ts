import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { expect, it } from '@jest/globals';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';

const server = useServer();

it('runs a job once for each tick on three processes whose clocks differ', async () => {
  const lines: string[] = [];
  const apps = [0, -100, -200].map((skew) => {
    const child = spawn(process.execPath, ['test/locks/fixtures/cron-app.js'], {
      env: { ...server.deployment.env(), SKEW_MS: String(skew), NODE_ENV: 'test' },
      stdio: ['pipe', 'pipe', 'inherit'],
    });
    createInterface(child.stdout).on('line', (line) => lines.push(line));
    return { child, closed: once(child, 'close') };
  });
  const said = (word: string) => lines.filter((line) => line.startsWith(word));
  try {
    await waitFor(() => said('ready').length === 3, { timeout: 40_000 });
    const from = Math.ceil(Date.now() / 1000);
    const seconds = () =>
      said('ran')
        .map((line) => Math.floor(Number(line.split(' ')[1]) / 1000))
        .filter((second) => second >= from);
    // Any three ticks in a row: a process that load delays beyond the hold may run one again.
    const isOnceEach = (second: number, i: number, all: number[]) =>
      all[i - 1] !== second && all[i + 1] === second + 1 && all[i + 2] === second + 2;
    await waitFor(() => seconds().some(isOnceEach), { timeout: 40_000 });
    // Outside a test runner, an instance that Nest did not make must not run unlocked.
    expect(said('unbound')).toEqual(Array(3).fill('unbound INVALID_OPTIONS'));
  } finally {
    for (const { child } of apps) child.stdin.end();
    await Promise.all(apps.map(({ closed }) => closed));
  }
});
