// What importing the package adds to the start of a Nest app, beside importing ioredis alone.
import { execFileSync } from 'node:child_process';
import { printTable, printTarget } from '../harness/report.js';
import { median } from '../harness/throughput.js';

const ROUNDS = 41;

function importMs(name: string): number {
  const program = `
    await Promise.all([import('@nestjs/common'), import('@nestjs/core'), import('rxjs')]);
    const start = performance.now();
    await import('${name}');
    console.log(performance.now() - start);`;
  const flags = ['--input-type=module', '--eval', program];
  return Number(execFileSync(process.execPath, flags, { encoding: 'utf8' }));
}

const rounds = Array.from({ length: ROUNDS }, () => ({
  stock: importMs('ioredis'),
  own: importMs('nestjs-redis-sentinel'),
}));
const stock = median(rounds.map((round) => round.stock));
const own = median(rounds.map((round) => round.own));

printTable(
  ['after Nest has loaded', 'ms'],
  [
    ['ioredis', stock],
    ['this package, with ioredis', own],
  ],
);
// Round by round, since the machine's speed changes between rounds.
const ratio = median(rounds.map((round) => round.own / round.stock));
printTarget('import time over that of ioredis', ratio, { atMost: 1.5 });
