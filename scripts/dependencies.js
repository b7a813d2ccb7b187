import { existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { root, run } from './commands.js';

/**
 * No dependency needs its install script. The flags of the npm command that runs us, such as
 * `--omit=dev` or `--dry-run`, would otherwise reach this one through the environment.
 */
const FLAGS = '--include=dev --ignore-scripts --no-dry-run --no-global --no-audit --no-fund';

/** Installs all of the lock file, unless it is there. .npmrc has a plain install leave out tools/. */
export function ensureDependencies() {
  ensureLocked(root, ['--workspaces', '--include-workspace-root']);
}

/** Any version will do, since another package manager may have prepared an install from git. */
export function ensureBuildDependencies() {
  const { dependencies, devDependencies } = readJson(root, 'package.json');
  const names = Object.keys({ ...dependencies, ...devDependencies });
  if (!names.every((name) => versionAt(join(root, 'node_modules', name)))) install(root);
}

export function ensureLocked(folder, flags) {
  if (!isAsLocked(folder)) install(folder, flags);
}

/** By versions, so that a pull which changes the lock file is noticed, whoever installed last. */
export function isAsLocked(folder) {
  return Object.entries(readJson(folder, 'package-lock.json').packages)
    .filter(([path, { link }]) => path.startsWith('node_modules/') && !link)
    .every(([path, { version, optional }]) => {
      const installed = versionAt(join(folder, path));
      return installed ? installed === version : optional;
    });
}

function install(folder, flags = []) {
  console.error('Installing dependencies…');
  // npm trusts this list over what is installed, and `--package-lock-only` makes it untrue.
  rmSync(join(folder, 'node_modules/.package-lock.json'), { force: true });
  // `ci` would first delete what is there.
  const command = existsSync(join(folder, 'node_modules')) ? ['install', '--no-save'] : ['ci'];
  run('npm', [...command, ...flags, ...FLAGS.split(' ')], folder);
}

function versionAt(folder) {
  return existsSync(join(folder, 'package.json')) && readJson(folder, 'package.json').version;
}

function readJson(folder, name) {
  return JSON.parse(readFileSync(join(folder, name), 'utf8'));
}
