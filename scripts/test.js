// `npm test`: does its own set-up on a fresh clone, then passes its arguments to jest.
import { build, run } from './commands.js';
import { ensureDependencies } from './dependencies.js';
import { ensureRedisServer } from './redis-server.js';

ensureDependencies();
ensureRedisServer();
// Some tests run the built package and sample in child processes.
build('code', 'sample');
run(process.execPath, [
  '--experimental-vm-modules',
  '--disable-warning=ExperimentalWarning',
  'node_modules/jest/bin/jest.js',
  ...process.argv.slice(2),
]);
