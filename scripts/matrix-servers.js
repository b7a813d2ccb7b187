import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { root } from './commands.js';
import { canUnpack, unpack } from './debian-packages.js';

/** Each is `<product>-<major version>`, with the suites of Debian that have it. */
export const SERVERS = {
  'valkey-9': ['sid'],
  'valkey-8': ['bookworm-backports', 'bookworm'],
  'redis-8': ['experimental', 'sid'],
};

/** Unpacks a server into .cache/servers unless it is there. Throws if it is not to be had. */
export function ensureMatrixServer(name) {
  const [product, major] = name.split('-');
  const dir = join(root, '.cache', 'servers', name);
  const command = join(dir, 'bin', `${product}-server`);

  if (!versionOf(command)?.startsWith(`${major}.`)) {
    if (!canUnpack()) throw new Error('it comes from a Debian package, and apt-get is missing');
    console.error(`Unpacking ${name} into .cache/servers…`);
    unpack(dir, {
      packages: [`${product}-tools`],
      programs: [`${product}-server`, `${product}-cli`],
      suites: SERVERS[name],
    });
  }
  const version = versionOf(command);
  if (version?.startsWith(`${major}.`)) return { command, version };
  throw new Error(`${SERVERS[name][0]} has ${version ?? 'a server that does not run here'}`);
}

function versionOf(command) {
  return / v=(\S+)/.exec(spawnSync(command, ['--version'], { encoding: 'utf8' }).stdout)?.[1];
}
