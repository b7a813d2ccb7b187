// `npm run bench`: installs the peers apart from the project's own dependencies, then runs the
// suites that its arguments name.
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { build, root, run } from './commands.js';
import { ensureDependencies, ensureLocked } from './dependencies.js';
import { ensureRedisServer } from './redis-server.js';

ensureDependencies();
ensureRedisServer();
ensureLocked(join(root, 'bench'));
build('code', 'types');
rmSync(join(root, 'bench/dist'), { recursive: true, force: true });
run('npx', ['tsc', '-p', 'bench']);
run(process.execPath, ['bench/dist/main.js', ...process.argv.slice(2)]);
