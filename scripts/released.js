import { execFileSync, spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { transpile } from './build/transpile.js';
import { root } from './commands.js';

/** The last release. What it stored must open, and its processes must run beside today's. */
export const RELEASED = '72fb27b';

/** The tests to leave out, loudly, where git lacks that commit, as in a shallow clone. */
export function testsWithoutHistory() {
  const { status } = spawnSync('git', ['cat-file', '-e', `${RELEASED}:lib`], { cwd: root });
  if (status === 0) return [];
  console.error(`!!! NOT TESTED: running beside the last release, since git lacks ${RELEASED}.`);
  return ['/released[^/]*\\.test\\.ts$', '/chaos-run\\.test\\.ts$'];
}

/** Builds the released library from git's history, once, and gives the folder of its `index.js`. */
export function ensureReleased() {
  const target = join(root, '.cache', 'released', RELEASED);
  if (fs.existsSync(target)) return target;

  fs.mkdirSync(join(target, '..'), { recursive: true });
  const work = fs.mkdtempSync(`${target}-`);
  const archive = execFileSync('git', ['archive', `${RELEASED}:lib`], {
    cwd: root,
    maxBuffer: 2 ** 26,
  });
  execFileSync('tar', ['-x', '-C', work], { input: archive });
  for (const name of fs.readdirSync(work, { recursive: true })) {
    if (!name.endsWith('.ts')) continue;
    const file = join(work, name);
    fs.writeFileSync(file.replace(/ts$/, 'js'), transpile(file));
    fs.rmSync(file);
  }
  fs.writeFileSync(join(work, 'package.json'), '{ "type": "module" }\n');
  try {
    fs.renameSync(work, target);
  } catch (error) {
    // Another test worker was quicker.
    if (!fs.existsSync(target)) throw error;
    fs.rmSync(work, { recursive: true });
  }
  return target;
}
