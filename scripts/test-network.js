// `npm run test:network`: the tests that drop packets. Its arguments go to jest.
import { ensureDependencies } from './dependencies.js';
import { ensureRedisServer } from './redis-server.js';
import { runSandboxed } from './sandbox.js';

ensureDependencies();
ensureRedisServer();
process.exitCode = await runSandboxed([
  '--experimental-vm-modules',
  '--disable-warning=ExperimentalWarning',
  'node_modules/jest/bin/jest.js',
  '--config=test/network/jest.config.js',
  ...process.argv.slice(2),
]);
