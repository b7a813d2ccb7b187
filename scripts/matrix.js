// `npm run matrix -- [SERVER…] [--brief] [jest's arguments]`: the tests, on other servers than this
// machine's. See docs/reference/servers.md.
import { spawnSync } from 'node:child_process';
import { root } from './commands.js';
import { ensureMatrixServer, SERVERS } from './matrix-servers.js';

/** What every server runs: the client, `doctor`, and the manual's ACL rules through a failover. */
const CLIENT_TESTS = ['test/client/', 'test/cli/(production|doctor-(promotion|server))'];
/** With these, all the tests whose subject is what a server does. To the rest it is a backdrop. */
const FURTHER_TESTS = [
  'test/failover/(?!chaos)',
  'test/(cache|repository)/(?!types|model|module|codecs|decorators)',
  'test/(locks|stores|health)/',
  'test/cli/failover',
  'test/testing/(lifecycle|security)',
];
/** These tests wait for about half of their time, so two workers would leave a core idle. */
const WORKERS = '--maxWorkers=4';
const CHAOS = ['4', '1'];

const args = process.argv.slice(2);
const named = args.filter((arg) => Object.hasOwn(SERVERS, arg));
const isBrief = args.includes('--brief');
const forJest = args.filter((arg) => !named.includes(arg) && arg !== '--brief');

/** The scripts to run, each with its arguments. */
function stepsFor(isFirst) {
  if (forJest.length > 0) return [['test', ...forJest]];
  if (isBrief && !isFirst) return [['test', WORKERS, ...CLIENT_TESTS]];
  return [
    ['test', WORKERS, ...CLIENT_TESTS, ...FURTHER_TESTS],
    ['chaos', ...CHAOS],
  ];
}

const results = [];
let tested = 0;
for (const name of named.length > 0 ? named : Object.keys(SERVERS)) {
  let server;
  try {
    server = ensureMatrixServer(name);
  } catch (error) {
    // Debian's suites move on, which is no fault of the code under test.
    results.push(`!!! NOT TESTED: ${name}, since ${error.message.trim()}`);
    console.error(`\n${results.at(-1)}\n`);
    continue;
  }
  const env = { ...process.env, REDIS_SERVER_BIN: server.command };
  for (const [script, ...rest] of stepsFor(tested++ === 0)) {
    const title = `${script} on ${name} (${server.version})`;
    console.log(`\n=== ${title}`);
    const start = Date.now();
    const options = { cwd: root, env, stdio: 'inherit' };
    const { status } = spawnSync(process.execPath, [`scripts/${script}.js`, ...rest], options);
    if (status !== 0) process.exitCode = 1;
    const seconds = Math.round((Date.now() - start) / 1000);
    results.push(`${status === 0 ? 'passed' : 'FAILED'}: ${title}, ${seconds} s`);
  }
}
console.log(`\n${results.join('\n')}`);
