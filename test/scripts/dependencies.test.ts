import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterEach, beforeEach, expect, it } from '@jest/globals';
import { writeFile } from '../../scripts/build/stamps.js';
import { root } from '../../scripts/commands.js';
import { isAsLocked } from '../../scripts/dependencies.js';

let folder: string;
beforeEach(() => void (folder = mkdtempSync(join(tmpdir(), 'a clone '))));
afterEach(() => rmSync(folder, { recursive: true }));

const write = (path: string, json: object) => writeFile(join(folder, path), JSON.stringify(json));
const npm = (...args: string[]) =>
  execFileSync('npm', [...args, '--offline', '--silent'], {
    cwd: folder,
    encoding: 'utf8',
    stdio: 'pipe',
  });

/** A project with our scripts and settings, and no more. */
function clone(manifest: object) {
  for (const name of ['scripts', '.npmrc']) {
    cpSync(join(root, name), join(folder, name), { recursive: true });
  }
  write('package.json', { name: 'clone', version: '1.0.0', type: 'module', ...manifest });
}

it('notices a package that is missing, or that is not at its locked version', () => {
  const packages = {
    '': { version: '1.0.0' },
    'node_modules/a': { version: '1.0.0' },
    'node_modules/a/node_modules/b': { version: '2.0.0' },
    'node_modules/for-another-system': { version: '1.0.0', optional: true },
    'node_modules/workspace': { link: true },
  };
  write('package-lock.json', { packages });
  write('node_modules/a/package.json', { version: '1.0.0' });
  expect(isAsLocked(folder)).toBe(false);
  write('node_modules/a/node_modules/b/package.json', { version: '1.9.0' });
  expect(isAsLocked(folder)).toBe(false);
  write('node_modules/a/node_modules/b/package.json', { version: '2.0.0' });
  expect(isAsLocked(folder)).toBe(true);
});

it.each(['pack --dry-run', 'ci --omit=dev'])('builds in a fresh clone for npm %s', (command) => {
  const { scripts } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  clone({ scripts, devDependencies: { compiler: 'file:compiler' } });
  write('compiler/package.json', { name: 'compiler', version: '1.0.0' });
  writeFile(join(folder, 'compiler/index.js'), 'exports.build = () => {};');
  for (const target of ['code', 'types']) {
    writeFile(join(folder, `scripts/build/${target}.js`), "export { build } from 'compiler';");
  }
  npm('install', '--package-lock-only', '--ignore-scripts');

  npm(...command.split(' '));
  expect(existsSync(join(folder, '.cache/build/types'))).toBe(true);
});

it('does not switch off the check of peers in the apps that a script installs', () => {
  clone({ scripts: { ask: 'node ask.js' } });
  writeFile(
    join(folder, 'ask.js'),
    `import { run } from './scripts/commands.js';
    for (const cwd of ['.', 'app']) run('npm', ['config', 'get', 'legacy-peer-deps'], cwd);`,
  );
  write('app/package.json', {});
  expect(npm('run', 'ask')).toBe('true\nfalse\n');
});

it('locks no tool below tools/, where tests would not find it and take another version', () => {
  const { packages } = JSON.parse(readFileSync(join(root, 'package-lock.json'), 'utf8'));
  expect(Object.keys(packages).filter((path) => path.startsWith('tools/'))).toEqual([]);
});
