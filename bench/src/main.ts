// Runs the named suites, or all of them. Each gets a process of its own, so that one suite's
// garbage and optimised code cannot colour the next. `suite:a,b` passes a and b to the suite.
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { cpus } from 'node:os';
import { fileURLToPath } from 'node:url';

const folder = new URL('suites/', import.meta.url);
const suites = readdirSync(folder).map((file) => file.replace(/\.js$/, ''));
const wanted = process.argv.slice(2).map((arg) => arg.split(/[:,]/));
const unknown = wanted.find(([name]) => !suites.includes(name!))?.[0];
if (unknown) {
  console.error(`There is no suite named ${unknown}. The suites are ${suites.join(', ')}.`);
  process.exit(2);
}

console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0]?.model}`);
for (const [suite, ...args] of wanted.length > 0 ? wanted : suites.map((name) => [name])) {
  console.log(`\n## ${suite}`);
  const file = fileURLToPath(new URL(`${suite}.js`, folder));
  const { status } = spawnSync(process.execPath, ['--expose-gc', file, ...args], {
    stdio: 'inherit',
  });
  if (status !== 0) process.exitCode = 1;
}
