// `npm start`: does its own set-up on a fresh clone, then runs the sample in this process.
import { run } from './commands.js';
import { ensureDependencies } from './dependencies.js';
import { ensureRedisServer } from './redis-server.js';

ensureDependencies();
if (!process.env.REDIS_SENTINELS?.trim() && !process.env.REDIS_URL?.trim()) ensureRedisServer();
run('npm', ['run', '--silent', 'build']);
run('npm', ['run', '--silent', 'build:sample']);
await import('../sample/dist/main.js');
