import { execFileSync, spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { delimiter, join } from 'node:path';
import { fail, root } from './commands.js';

const cache = join(root, '.cache', 'redis');

const INSTALL_LINES = {
  'apt-get': 'sudo apt-get install redis-server openssl',
  dnf: 'sudo dnf install valkey openssl',
  pacman: 'sudo pacman -S valkey openssl',
  apk: 'sudo apk add redis openssl',
};

const runs = (command, flag = '--version') => spawnSync(command, [flag]).status === 0;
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

  if (runs('apt-get') && runs('dpkg-deb')) {
    console.error('Unpacking a Redis server into .cache/redis…');
    try {
      unpack(hasOpenssl() ? ['redis-tools'] : ['redis-tools', 'openssl']);
    } catch (error) {
      console.error(error.message);
    }
  }
  // Only TLS needs openssl, and it says so itself.
  if (hasServer()) return;
  const manager = Object.keys(INSTALL_LINES).find((command) => runs(command));
  fail(`A Redis server is needed. Install one: ${INSTALL_LINES[manager] ?? 'brew install redis'}`);
}

function unpack(packages) {
  const [apt, files, bin] = ['apt', 'files', 'bin'].map((name) => join(cache, name));
  fs.rmSync(cache, { recursive: true, force: true });
  for (const dir of [join(apt, 'lists', 'partial'), bin]) fs.mkdirSync(dir, { recursive: true });

  const exec = (command, ...args) =>
    execFileSync(command, args, { cwd: apt, encoding: 'utf8', stdio: 'pipe' });
  const folders = ['-o', `Dir::State::Lists=${join(apt, 'lists')}`, '-o', `Dir::Cache=${apt}`];
  const aptGet = (...args) => exec('apt-get', ...folders, ...args);

  aptGet('update');
  // A dry run names the libraries that this machine lacks.
  const dryRun = aptGet('install', '--simulate', '--no-install-recommends', ...packages);
  const lacking = [...dryRun.matchAll(/^Inst (\S+)/gm)].map(([, name]) => name);
  aptGet('download', ...new Set([...packages, ...lacking]));
  for (const file of fs.readdirSync(apt)) {
    if (file.endsWith('.deb')) exec('dpkg-deb', '--extract', file, files);
  }
  fs.rmSync(apt, { recursive: true });

  // The checker is the server: the name that it is run under decides what it does.
  fs.symlinkSync('redis-check-rdb', join(files, 'usr', 'bin', 'redis-server'));
  for (const name of ['redis-server', 'redis-cli', 'openssl']) {
    const program = join(files, 'usr', 'bin', name);
    if (fs.existsSync(program)) writeLauncher(join(bin, name), program, libraryFolders(files));
  }
}

function libraryFolders(files) {
  return [join(files, 'usr', 'lib'), join(files, 'lib')]
    .filter((dir) => fs.existsSync(dir))
    .flatMap((dir) => fs.readdirSync(dir).map((name) => join(dir, name)))
    .filter((dir) => /-linux-\w+$/.test(dir));
}

/** A launcher keeps the unpacked libraries away from every other program. */
function writeLauncher(file, program, libraries) {
  const quote = (text) => `'${text.replaceAll("'", `'\\''`)}'`;
  const line = `LD_LIBRARY_PATH=${quote(libraries.join(':'))} exec ${quote(program)} "$@"`;
  fs.writeFileSync(file, `#!/bin/sh\n${line}\n`, { mode: 0o755 });
}
