// `npm run matrix -- [SERVER…] [jest's arguments]`: the tests, on other servers than this machine's.
import { spawnSync } from 'node:child_process';
import { root } from './commands.js';
import { ensureMatrixServer, SERVERS } from './matrix-servers.js';

const args = process.argv.slice(2);
const named = args.filter((arg) => Object.hasOwn(SERVERS, arg));
const forJest = args.filter((arg) => !named.includes(arg));

const results = (named.length > 0 ? named : Object.keys(SERVERS)).map((name) => {
  let server;
  try {
    server = ensureMatrixServer(name);
  } catch (error) {
    return `NOT TESTED  ${name}: ${error.message.trim()}`;
  }
  const env = { ...process.env, REDIS_SERVER_BIN: server.command };
  const options = { cwd: root, env, stdio: 'inherit' };
  const { status } = spawnSync(process.execPath, ['scripts/test.js', ...forJest], options);
  if (status !== 0) process.exitCode = 1;
  return `${status === 0 ? 'passed' : 'FAILED'}  ${name} (${server.version})`;
});
console.log(`\n${results.join('\n')}`);
