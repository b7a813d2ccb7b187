// `npm run import-customers`: does its own set-up, then runs the sample's importer in this process.
import { build } from './commands.js';
import { ensureDependencies } from './dependencies.js';

ensureDependencies();
build('code', 'sample');
await import('../sample/dist/import/main.js');
