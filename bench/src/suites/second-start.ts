// What the sample's commands cost in a clone that has started once, beside the first release.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { FIRST_RELEASE, repository } from '../harness/commits.js';
import { printTable, printTarget } from '../harness/report.js';

const CUSTOMERS = ['1', '2', '3'].map((id) => ({ customerID: id, firstName: 'A', lastName: 'B' }));
/** With none of these, the sample starts a deployment of its own. */
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^REDIS_(?!SERVER_BIN)/.test(name)),
);

const secondsSince = (start: number): number => (performance.now() - start) / 1000;

/** The seconds until `npm start` is up. `use` then gets the variables that it printed. */
async function start(cwd: string, use?: (variables: NodeJS.ProcessEnv) => void): Promise<number> {
  const startedAt = performance.now();
  const sample = spawn('npm', ['start'], {
    cwd,
    env: { ...env, PORT: '0' },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const closed = once(sample, 'close');
  const variables: NodeJS.ProcessEnv = {};
  try {
    for await (const line of createInterface(sample.stdout)) {
      const [, name, value] = /export (\w+)=(.*)/.exec(line) ?? [];
      if (name) variables[name] = value;
      if (!line.startsWith('The sample is running')) continue;
      const seconds = secondsSince(startedAt);
      use?.(variables);
      return seconds;
    }
    throw new Error(`The sample in ${cwd} ended before it was up.`);
  } finally {
    sample.stdout.resume();
    sample.kill();
    await closed;
  }
}

async function measure(commit: string): Promise<{ restart: number; importing: number }> {
  const cwd = mkdtempSync(join(tmpdir(), 'redis-sentinel-start-'));
  try {
    execFileSync('git', ['clone', '--quiet', repository, cwd]);
    execFileSync('git', ['checkout', '--quiet', commit], { cwd });
    writeFileSync(join(cwd, 'customers.json'), JSON.stringify(CUSTOMERS));
    await start(cwd);

    let importing = NaN;
    const restart = await start(cwd, (variables) => {
      const startedAt = performance.now();
      const command = ['run', 'import-customers', '--', 'customers.json'];
      execFileSync('npm', command, { cwd, env: { ...env, ...variables } });
      importing = secondsSince(startedAt);
    });
    return { restart, importing };
  } finally {
    rmSync(cwd, { recursive: true });
  }
}

const [before, now] = [await measure(FIRST_RELEASE), await measure('HEAD')];
printTable(
  ['commit', 'second start, s', 'import of three customers, s'],
  [
    [FIRST_RELEASE, before.restart.toFixed(1), before.importing.toFixed(1)],
    ['the last one', now.restart.toFixed(1), now.importing.toFixed(1)],
  ],
);
// That is 10 s on a machine where the first release takes 42.
printTarget('second start over that of the first release', now.restart / before.restart, {
  atMost: 0.24,
});
