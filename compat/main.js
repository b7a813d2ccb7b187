// Installs the package into fresh apps and runs them. Arguments pick parts by their name.
import { fail, root } from '../scripts/commands.js';
import { ensureDependencies } from '../scripts/dependencies.js';
import { ensureRedisServer } from '../scripts/redis-server.js';
import { FreshApp } from './fresh-app.js';
import { GettingStarted } from './getting-started.js';
import { APPS, untestedPeers } from './matrix.js';
import { canInstallNode, commitSnapshot, installNode, packTarball } from './sources.js';
import { Workspace } from './workspace.js';

const filters = process.argv.slice(2);
const isPicked = (name) => filters.every((filter) => name.includes(filter));
const names = [...APPS.map(({ name }) => name), 'getting-started', 'package'];
if (!names.some(isPicked)) fail(`No such part. There are:\n${names.join('\n')}`);
if (untestedPeers().length > 0) fail(`No app installs ${untestedPeers().join(', ')}.`);

ensureDependencies();
ensureRedisServer();

const workspace = new Workspace();
const apps = APPS.filter(({ name }) => isPicked(name)).map((row) => new FreshApp(workspace, row));
const tally = { passed: 0, failed: 0 };

const tarball = step('pack', () => packTarball(workspace));
const hasNodes = canInstallNode();
if (!hasNodes) console.log(`Without micromamba, every app runs on this Node, ${process.version}.`);
const nodes = [...new Set(apps.map(({ row }) => row.node))].map((version) => ({
  version,
  bin: hasNodes
    ? step(`install Node ${version}`, () => installNode(workspace, version))
    : undefined,
}));

const builds = apps.map((app) => {
  const { name, has } = app.row;
  const source = has('git') ? step('commit a snapshot', () => commitSnapshot(workspace)) : tarball;
  const installed = step(`${name}: install`, (from) => app.install(from), source);
  const ready = has('git')
    ? step(`${name}: is built as the tarball is`, () => app.compareBuild(), installed, tarball)
    : installed;
  return { app, compiled: step(`${name}: compile`, () => app.compile(), ready) };
});
const page = isPicked('getting-started') && new GettingStarted(workspace);
const pageReady = page && step('getting-started: install', (file) => page.install(file), tarball);

const lint = (title, command) =>
  isPicked('package') &&
  step(`package: ${title}`, (file) => workspace.run(root, command(file)), tarball);
await Promise.allSettled([
  lint('publint', (file) => ['npx', '--no', '--', 'publint', 'run', '--strict', file]),
  lint('attw', (file) => ['npx', '--no', '--', 'attw', file]),
  lint('exported types', () => ['node', 'compat/check-exports.js']),
  tarball,
  pageReady,
  ...builds.map(({ compiled }) => compiled),
  ...nodes.map(({ bin }) => bin),
]);

// Servers start once the compilers are done, or a starved Sentinel would see faults of its own.
if (page) await Promise.allSettled([step('getting-started: run', () => page.run(), pageReady)]);
await Promise.all(
  nodes.map(async ({ version, bin }) => {
    for (const { app, compiled } of builds.filter(({ app }) => app.row.node === version)) {
      const title = `${app.row.name}: run on Node ${hasNodes ? version : process.versions.node}`;
      await Promise.allSettled([step(title, (dir) => app.test(dir), bin, compiled)]);
    }
  }),
);

console.log(`compat: ${tally.passed} passed, ${tally.failed} failed`);
process.exitCode = tally.failed > 0 ? 1 : 0;

/** Runs `work` on the results of the steps that it needs, unless one of them failed. */
function step(title, work, ...needs) {
  const result = Promise.all(needs).then(async (inputs) => {
    const start = performance.now();
    try {
      const output = await work(...inputs);
      tally.passed++;
      console.log(`ok    ${title} (${Math.round((performance.now() - start) / 1000)} s)`);
      return output;
    } catch (error) {
      tally.failed++;
      console.error(`FAIL  ${title}\n${error.message}`);
      throw error;
    }
  });
  // A failure is reported above, whether or not a later step needs this one.
  result.catch(() => {});
  return result;
}
