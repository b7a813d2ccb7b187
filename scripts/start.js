// `npm start`: does its own set-up on a fresh clone, then runs the sample in this process.
// package.json runs it with `exec`, since a shell in between would not pass on npm's signals.
import { setTimeout as sleep } from 'node:timers/promises';
import { build } from './commands.js';
import { ensureDependencies } from './dependencies.js';
import { ensureRedisServer } from './redis-server.js';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'];
const hasRedis = ['SENTINELS', 'URL', 'HOST'].some((name) => process.env[`REDIS_${name}`]?.trim());
const steps = [
  ensureDependencies,
  () => hasRedis || ensureRedisServer(),
  () => build('code', 'sample'),
];

// The steps block, so a signal takes effect between two, and leaves no compiler running.
const quit = () => process.exit(1);
for (const signal of SIGNALS) process.on(signal, quit);
for (const step of steps) {
  step();
  await sleep(10);
}
for (const signal of SIGNALS) process.off(signal, quit);

await import('../sample/dist/main.js');
