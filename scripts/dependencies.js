import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { root, run } from './commands.js';

/** Installs the locked dependencies, unless all of them are there. */
export function ensureDependencies() {
  const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  const names = Object.keys({ ...manifest.dependencies, ...manifest.devDependencies });
  if (names.every((name) => existsSync(join(root, 'node_modules', name, 'package.json')))) return;

  console.error('Installing dependencies…');
  // No dependency needs its install script, and the caller builds.
  run('npm', ['ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund']);
}
