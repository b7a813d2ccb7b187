import * as fs from 'node:fs';
import { join } from 'node:path';
import type { Anomaly, Operation } from './checker/history.js';
import { type Entry, formatEntries } from './network/timeline.js';
import type { Trial } from './testbed.js';

/** Of each kind, the report shows this many of the first violations and of the last. */
const SHOWN = 6;

function byKind(anomalies: Anomaly[]): [kind: string, Anomaly[]][] {
  const kinds = new Set(anomalies.map(({ kind }) => kind));
  return [...kinds].map((kind) => [kind, anomalies.filter((anomaly) => anomaly.kind === kind)]);
}

/** Such as `3 lost, 1 hung`. */
export const countKinds = (anomalies: Anomaly[]): string =>
  byKind(anomalies)
    .map(([kind, { length }]) => `${length} ${kind}`)
    .join(', ');

const describe = ({ name, key, value }: Operation): string =>
  `${name} ${key} ${value ?? ''}`.trim();

function entriesOf({ kind, operation }: Anomaly): Entry[] {
  if (!operation) return [];
  const { start, end, outcome, reply } = operation;
  const [source, call] = [kind.toUpperCase(), describe(operation)];
  const settled = `${call} settles: ${outcome} ${JSON.stringify(reply) ?? ''}`;
  return [
    { at: start, source, text: `${call} is called` },
    ...(end === undefined ? [] : [{ at: end, source, text: settled }]),
  ];
}

/** Writes all that is known of a failed trial, and gives the file to read first. */
export function writeReport(trial: Trial, file: string, replayCommand: string): string {
  const { fault, faultAt, violations, timeline, operations } = trial;
  const shown = byKind(violations).flatMap(([, all]) =>
    all.filter((_, index) => index < SHOWN || index >= all.length - SHOWN),
  );
  const report = [
    `Fault ${fault.number}: ${fault.name} ${JSON.stringify(fault.parameters)}`,
    `Broken: ${countKinds(violations)}`,
    `Replay: ${replayCommand}`,
    '',
    ...shown.map(({ kind, detail, operation }) =>
      [kind, operation && describe(operation), detail].filter(Boolean).join(': '),
    ),
    '',
    `Seconds from the fault at ${new Date(faultAt).toISOString()}:`,
    formatEntries([...timeline, ...shown.flatMap(entriesOf)], faultAt),
  ];
  const history = operations.map(({ start, end, ...rest }) =>
    JSON.stringify({ start: start - faultAt, end: end && end - faultAt, ...rest }),
  );
  fs.mkdirSync(join(file, '..'), { recursive: true });
  fs.writeFileSync(`${file}.txt`, `${report.join('\n')}\n`);
  fs.writeFileSync(`${file}.history.jsonl`, `${history.join('\n')}\n`);
  return `${file}.txt`;
}
