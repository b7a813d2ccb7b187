// What `npm install` of a git URL costs for the last commit, beside the same for the first release.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { FIRST_RELEASE, repository } from '../harness/commits.js';
import { printTable, printTarget } from '../harness/report.js';

/** In seconds. The shell's `time` counts the CPU of child processes, which Node cannot. */
function install(commit: string): { elapsed: number; cpu: number } {
  const cwd = mkdtempSync(join(tmpdir(), 'redis-sentinel-install-'));
  try {
    writeFileSync(join(cwd, 'package.json'), '{}');
    const command = 'time npm install --no-audit --no-fund "$0"';
    const { status, stderr } = spawnSync('bash', ['-c', command, `git+${repository}#${commit}`], {
      cwd,
      encoding: 'utf8',
      // A cache of its own, or the second install would profit from the first.
      env: { ...process.env, npm_config_cache: join(cwd, '.cache'), TIMEFORMAT: '%0R %0U %0S' },
    });
    if (status !== 0) throw new Error(`The install of ${commit} failed:\n${stderr}`);
    const [elapsed, user, system] = stderr.trim().split('\n').at(-1)!.split(' ').map(Number);
    return { elapsed: elapsed!, cpu: user! + system! };
  } finally {
    rmSync(cwd, { recursive: true });
  }
}

const [before, now] = [install(FIRST_RELEASE), install('HEAD')];
printTable(
  ['commit', 'seconds', 'seconds of CPU'],
  [
    [FIRST_RELEASE, before.elapsed, before.cpu],
    ['the last one', now.elapsed, now.cpu],
  ],
);
printTarget('time over that of the first release', now.elapsed / before.elapsed, { atMost: 0.33 });
printTarget('CPU over that of the first release', now.cpu / before.cpu, { atMost: 0.33 });
