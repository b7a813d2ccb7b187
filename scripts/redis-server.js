import { delimiter, join } from 'node:path';
import { fail, root } from './commands.js';
import { canUnpack, runs, unpack } from './debian-packages.js';

const cache = join(root, '.cache', 'redis');

const INSTALL_LINES = {
  'apt-get': 'sudo apt-get install redis-server openssl',
  dnf: 'sudo dnf install valkey openssl',
  pacman: 'sudo pacman -S valkey openssl',
  apk: 'sudo apk add redis openssl',
};

const hasServer = () =>
  Boolean(process.env.REDIS_SERVER_BIN) || runs('redis-server') || runs('valkey-server');
const hasOpenssl = () => runs('openssl', 'version');
const hasTools = () => hasServer() && hasOpenssl();

/**
 * Sees to it that this process and its children find a Redis server, and openssl for certificates.
 * Where they are missing, Debian's packages are unpacked into .cache/, which needs no root.
 */
export function ensureRedisServer() {
  if (hasTools()) return;
  process.env.PATH = [process.env.PATH, join(cache, 'bin')].join(delimiter);
  if (hasTools()) return;

  if (canUnpack()) {
    console.error('Unpacking a Redis server into .cache/redis…');
    try {
      unpack(cache, {
        packages: hasOpenssl() ? ['redis-tools'] : ['redis-tools', 'openssl'],
        programs: ['redis-server', 'redis-cli', 'redis-benchmark', 'openssl'],
      });
    } catch (error) {
      console.error(error.message);
    }
  }
  // Only TLS needs openssl, and it says so itself.
  if (hasServer()) return;
  const manager = Object.keys(INSTALL_LINES).find((command) => runs(command));
  fail(`A Redis server is needed. Install one: ${INSTALL_LINES[manager] ?? 'brew install redis'}`);
}
