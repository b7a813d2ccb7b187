// `npm run import-customers`: does its own set-up, then runs the sample's importer in this process.
import { run } from './commands.js';
import { ensureDependencies } from './dependencies.js';

ensureDependencies();
run('npm', ['run', '--silent', 'build']);
run('npm', ['run', '--silent', 'build:sample']);
await import('../sample/dist/import/main.js');
