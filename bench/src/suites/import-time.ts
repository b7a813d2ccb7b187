// What importing the package adds to the start of a Nest app, beside importing ioredis alone.
import { execFileSync } from 'node:child_process';
import { printTable, printTarget } from '../harness/report.js';
import { median } from '../harness/throughput.js';

const ROUNDS = 41;
const NAME = 'nestjs-redis-sentinel';

function msOf(loading: string): number {
  const program = `
    import { createRequire } from 'node:module';
    const require = createRequire(import.meta.url);
    await Promise.all([import('@nestjs/common'), import('@nestjs/core'), import('rxjs')]);
    const start = performance.now();
    ${loading};
    console.log(performance.now() - start);`;
  const flags = ['--input-type=module', '--eval', program];
  return Number(execFileSync(process.execPath, flags, { encoding: 'utf8' }));
}

const CASES = [
  { title: 'import', load: 'await import', own: NAME, atMost: 1.5 },
  { title: 'require', load: 'require', own: NAME, atMost: 1.5 },
  {
    title: 'import, and all that loads when an app is created',
    load: 'await import',
    own: new URL('preloaded.js', import.meta.resolve(NAME)).href,
  },
];

const results = CASES.map(({ title, load, own, atMost }) => {
  const rounds = Array.from({ length: ROUNDS }, () => ({
    stock: msOf(`${load}('ioredis')`),
    own: msOf(`${load}('${own}')`),
  }));
  // Round by round, since the machine's speed changes between rounds.
  const ratio = median(rounds.map((round) => round.own / round.stock));
  const ms = (side: 'stock' | 'own'): number => median(rounds.map((round) => round[side]));
  return { title, stock: ms('stock'), own: ms('own'), ratio, atMost };
});

printTable(
  ['after Nest has loaded', 'ioredis, ms', 'this package with it, ms', 'ratio'],
  results.map(({ title, stock, own, ratio }) => [title, stock, own, ratio.toFixed(2)]),
);
for (const { title, ratio, atMost } of results) {
  if (atMost) printTarget(`time to ${title}, over that of ioredis`, ratio, { atMost });
}
