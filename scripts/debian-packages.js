import { execFileSync, spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { join } from 'node:path';

const KEYRING = '/usr/share/keyrings/debian-archive-keyring.gpg';

export const runs = (command, flag = '--version') => spawnSync(command, [flag]).status === 0;
export const canUnpack = () => runs('apt-get') && runs('dpkg-deb');

/**
 * Unpacks packages into `dir`, which needs no root and installs nothing, and writes a launcher into
 * `dir/bin` for each of `programs` that they hold.
 *
 * @param suites Debian's suites to take them from, the first for the packages themselves. They then
 *   come with all their libraries, libc included. By default they are this machine's own.
 */
export function unpack(dir, { packages, programs, suites }) {
  const [apt, files, bin] = ['apt', 'files', 'bin'].map((name) => join(dir, name));
  fs.rmSync(dir, { recursive: true, force: true });
  for (const one of [join(apt, 'lists', 'partial'), bin]) fs.mkdirSync(one, { recursive: true });

  const exec = (command, ...args) =>
    execFileSync(command, args, { cwd: apt, encoding: 'utf8', stdio: 'pipe' });
  const settings = [
    `Dir::State::Lists=${join(apt, 'lists')}`,
    `Dir::Cache=${apt}`,
    ...(suites ? foreignSources(apt, suites) : []),
  ].flatMap((setting) => ['-o', setting]);
  const aptGet = (...args) => exec('apt-get', ...settings, ...args);

  aptGet('update');
  // A dry run names the libraries that are lacking.
  const target = suites ? ['--target-release', suites[0]] : [];
  const dryRun = aptGet('install', '--simulate', '--no-install-recommends', ...target, ...packages);
  const lacking = [...dryRun.matchAll(/^Inst (\S+)/gm)].map(([, name]) => name);
  aptGet('download', ...target, ...new Set([...packages, ...lacking]));
  for (const file of fs.readdirSync(apt)) {
    if (file.endsWith('.deb')) exec('dpkg-deb', '--extract', file, files);
  }
  fs.rmSync(apt, { recursive: true });

  for (const name of programs) {
    const program = join(files, 'usr', 'bin', name);
    // The checker is the server: the name that it is run under decides what it does.
    const checker = name.replace(/-server$/, '-check-rdb');
    if (checker !== name && !fs.existsSync(program)) fs.symlinkSync(checker, program);
    if (fs.existsSync(program)) writeLauncher(join(bin, name), program, libraryFolders(files));
  }
}

/** Settings for an apt that knows only these suites, at this machine's mirror, and has nothing installed. */
function foreignSources(apt, suites) {
  const format = ['--no-release-info', '--format', '$(REPO_URI)'];
  const mirrors = execFileSync('apt-get', ['indextargets', ...format], { encoding: 'utf8' });
  const mirror = mirrors.split('\n').find((uri) => /\/debian\/?$/.test(uri));
  if (!mirror) throw new Error("This machine's apt has no Debian mirror.");

  const [list, status, none] = ['sources.list', 'status', 'none'].map((name) => join(apt, name));
  const lines = suites.map((suite) => `deb [signed-by=${KEYRING}] ${mirror} ${suite} main\n`);
  fs.writeFileSync(list, lines.join(''));
  fs.writeFileSync(status, '');
  fs.mkdirSync(none);
  return [
    `Dir::Etc::SourceList=${list}`,
    `Dir::Etc::SourceParts=${none}`,
    `Dir::State::status=${status}`,
    'Acquire::Languages=none',
  ];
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
  const path = quote(libraries.join(':'));
  // An unpacked libc works only with its own loader.
  const loader = libraries
    .flatMap((dir) => fs.readdirSync(dir).map((name) => join(dir, name)))
    .find((name) => /\/ld-linux[^/]*$/.test(name));
  const start = loader
    ? `exec ${quote(loader)} --library-path ${path}`
    : `LD_LIBRARY_PATH=${path} exec`;
  fs.writeFileSync(file, `#!/bin/sh\n${start} ${quote(program)} "$@"\n`, { mode: 0o755 });
}
