import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { root, run } from './commands.js';

/** .npmrc has a plain install leave out the workspace. No dependency needs its install script. */
const INSTALL_ALL =
  'ci --workspaces --include-workspace-root --include=dev --ignore-scripts --no-audit --no-fund';

/** Installs the locked dependencies of the library and of tools/, unless all of them are there. */
export function ensureDependencies() {
  const names = ['.', 'tools'].flatMap((folder) => {
    const manifest = JSON.parse(readFileSync(join(root, folder, 'package.json'), 'utf8'));
    return Object.keys({ ...manifest.dependencies, ...manifest.devDependencies });
  });
  if (names.every((name) => existsSync(join(root, 'node_modules', name, 'package.json')))) return;

  console.error('Installing dependencies…');
  run('npm', INSTALL_ALL.split(' '));
}
