// Deals the faults to several testbeds at once. See docs/chaos.md.
import 'reflect-metadata';
import { join } from 'node:path';
import { countKinds, writeReport } from './failure-report.js';
import { drawFault } from './faults/index.js';
import { parseOptions, type RunOptions, USAGE } from './options.js';
import { Summary } from './summary.js';
import { Testbed, type Trial } from './testbed.js';

const PROGRESS_MS = 15_000;

function readOptions(): RunOptions {
  try {
    return parseOptions(process.argv.slice(2));
  } catch (error) {
    console.error(`${(error as Error).message}\n\n${USAGE}`);
    process.exit(2);
  }
}

const options = readOptions();
const start = Date.now();
const folder = join('.cache', 'chaos', new Date(start).toISOString().replace(/[:.]/g, '-'));
const summary = new Summary();
const count = { dealt: 0, done: 0, failed: 0 };

function record(trial: Trial, turn: number): void {
  const { fault, violations } = trial;
  summary.add(trial);
  count.done++;
  if (violations.length === 0) return;
  count.failed++;
  const replay = options.replayCommand(fault.number);
  const file = writeReport(trial, join(folder, `${turn}-${fault.name}`), replay);
  console.log(`FAILED ${fault.number} ${fault.name}: ${countKinds(violations)}`);
  console.log(`  ${file}\n  ${replay}`);
}

async function work(): Promise<void> {
  let testbed: Testbed | undefined;
  while (count.dealt < options.faults) {
    const turn = ++count.dealt;
    testbed ??= await Testbed.start(options);
    record(await testbed.run(drawFault(options.seed, options.replay ?? turn, options.kinds)), turn);
    if (!testbed.isBroken) continue;
    await testbed.stop();
    testbed = undefined;
  }
  await testbed?.stop();
}

function printProgress(): void {
  const seconds = Math.round((Date.now() - start) / 1000);
  console.log(`${count.done} of ${options.faults} faults in ${seconds} s, ${count.failed} failed`);
}

console.log(`Seed ${options.seed}, ${JSON.stringify(options.settings)}`);
const progress = setInterval(printProgress, PROGRESS_MS);
await Promise.all(Array.from({ length: options.networks }, work));
clearInterval(progress);
console.log(`\n${summary.toString()}\n`);
printProgress();
process.exitCode = count.failed > 0 ? 1 : 0;
