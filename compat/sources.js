// What the apps are made from: the package in its two forms, and the Node versions.
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { root } from '../scripts/commands.js';
import { runs } from '../scripts/debian-packages.js';
import { manifest } from './matrix.js';

export const INSTALL = ['npm', 'install', '--include=dev', '--no-audit', '--no-fund'];
export const PNPM_INSTALL = 'npx --yes pnpm@10 install --strict-peer-dependencies'.split(' ');

export async function packTarball(workspace) {
  await workspace.run(root, ['npm', 'pack', '--pack-destination', workspace.dir]);
  return join(workspace.dir, `${manifest.name}-${manifest.version}.tgz`);
}

/** Commits the working tree to a repository of its own, so that both forms hold the same code. */
export async function commitSnapshot(workspace) {
  const repository = join(workspace.dir, 'snapshot.git');
  const settings = ['user.name=compat', 'user.email=compat@localhost', 'commit.gpgsign=false'];
  const git = ['git', '--git-dir', repository, '--work-tree', root];
  git.push(...settings.flatMap((setting) => ['-c', setting]));

  await workspace.run(root, ['git', 'init', '--bare', repository]);
  await workspace.run(root, [...git, 'add', '--all']);
  await workspace.run(root, [...git, 'commit', '--no-verify', '--message', 'Snapshot']);
  return `git+${pathToFileURL(repository)}`;
}

/** Whether `installNode` can work here. */
export const canInstallNode = () => runs('micromamba');

/** Takes conda-forge's build, and resolves to the folder that holds its `node`. */
export async function installNode(workspace, version) {
  const dir = join(workspace.dir, `node-${version}`);
  const from = ['--override-channels', '--channel', 'conda-forge', `nodejs=${version}`];
  await workspace.run(workspace.dir, ['micromamba', 'create', '--yes', '--prefix', dir, ...from]);

  const bin = join(dir, 'bin');
  const found = await workspace.run(dir, ['node', '--version'], { bin });
  if (!found.startsWith(`v${version}.`)) throw new Error(`Wanted Node ${version}, got ${found}`);
  return bin;
}
