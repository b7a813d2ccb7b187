// What importing the package adds to the start of a Nest app, beside importing ioredis alone.
import { execFileSync } from 'node:child_process';
import { printTable, printTarget } from '../harness/report.js';
import { median } from '../harness/throughput.js';

const ROUNDS = 41;

// Both in one process, since the machine's speed changes from one to the next.
const PROGRAM = `
  await Promise.all([import('@nestjs/common'), import('@nestjs/core'), import('rxjs')]);
  const start = performance.now();
  await import('ioredis');
  const stock = performance.now() - start;
  await import('nestjs-redis-sentinel');
  console.log(JSON.stringify({ stock, own: performance.now() - start }));`;

const rounds = Array.from({ length: ROUNDS }, () => {
  const flags = ['--input-type=module', '--eval', PROGRAM];
  const printed = execFileSync(process.execPath, flags, { encoding: 'utf8' });
  return JSON.parse(printed) as { stock: number; own: number };
});

printTable(
  ['after Nest has loaded', 'ms'],
  [
    ['ioredis', median(rounds.map(({ stock }) => stock))],
    ['this package, with ioredis', median(rounds.map(({ own }) => own))],
  ],
);
const ratio = median(rounds.map(({ own, stock }) => own / stock));
printTarget('import time over that of ioredis', ratio, { atMost: 1.5 });
