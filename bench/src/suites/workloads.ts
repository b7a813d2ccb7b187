// `workloads:multi,mget` runs only those, and `workloads:multi,ioredis6` only on that version.
import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { WORKLOADS } from '../workloads/catalog.js';
import { hasRedisBenchmark } from '../workloads/limit.js';

const VERSIONS = { ioredis6: 'On ioredis 6', ioredis5: 'On ioredis 5' };
const EXTRAS = {
  tls: 'Over TLS',
  traced: 'With OpenTelemetry',
  strongest: 'With the strongest options',
};
const workloads = WORKLOADS.map(({ name }) => name);
const work = [...workloads, ...Object.keys(EXTRAS)];

const given = process.argv.slice(2);
const known = [...work, ...Object.keys(VERSIONS)];
const unknown = given.find((name) => !known.includes(name));
if (unknown) {
  console.error(`There is no workload named ${unknown}. The names are ${known.join(', ')}.`);
  process.exit(2);
}
/** All of `names`, unless some of them are given. */
function choose(names: string[]): string[] {
  const chosen = names.filter((name) => given.includes(name));
  return chosen.length > 0 ? chosen : names;
}
const wanted = choose(work);
const parts = wanted.filter((name) => name in EXTRAS);
if (parts.length < wanted.length) parts.unshift(...choose(Object.keys(VERSIONS)));

if (!hasRedisBenchmark()) console.log('SKIPPED the limits: redis-benchmark is not on the PATH.');
const titles: Record<string, string> = { ...VERSIONS, ...EXTRAS };
const file = fileURLToPath(new URL('../workloads/part.js', import.meta.url));
for (const part of parts) {
  console.log(`\n### ${titles[part]}`);
  const { status } = spawnSync(process.execPath, [file, part, ...wanted], { stdio: 'inherit' });
  if (status !== 0) process.exitCode = 1;
}
