// `npm run compat`: does its own set-up, then tries the package in fresh apps.
import { ensureDependencies } from './dependencies.js';
import { ensureRedisServer } from './redis-server.js';

ensureDependencies();
ensureRedisServer();
await import('../compat/main.js');
