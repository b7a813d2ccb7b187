import { parseArgs } from 'node:util';
import type { ClientSettings } from './checker/judge.js';
import { FAULT_KINDS } from './faults/index.js';
import { WORKLOADS } from './workloads/index.js';

export const USAGE = `Usage: npm run chaos -- FAULTS SEED [flags]

  --networks N            how many networks run at once (8)
  --only KIND,KIND        only these kinds of fault
  --workloads NAME,NAME   only these workloads
  --replay N              run fault number N of the seed, FAULTS times
  --defaults              the client's default options, instead of 'auto' and exactlyOnce
  --wait-for-replicas N   a number, or auto
  --exactly-once BOOLEAN
  --command-timeout MS    (15000)
  --released              the last release, with waitForReplicas 1 and exactlyOnce

Kinds: ${Object.keys(FAULT_KINDS).join(', ')}
Workloads: ${WORKLOADS.map(({ name }) => name).join(', ')}`;

const FLAGS = {
  networks: { type: 'string' },
  only: { type: 'string' },
  workloads: { type: 'string' },
  replay: { type: 'string' },
  defaults: { type: 'boolean' },
  'wait-for-replicas': { type: 'string' },
  'exactly-once': { type: 'string' },
  'command-timeout': { type: 'string' },
  released: { type: 'boolean' },
} as const;
const MAX_NETWORKS = 64;
const REPLAYS = 8;

export interface RunOptions {
  faults: number;
  seed: string;
  networks: number;
  kinds: string[];
  workloads: string[];
  replay?: number;
  settings: ClientSettings;
  replayCommand(fault: number): string;
}

export function parseOptions(args: string[]): RunOptions {
  const { values, positionals } = parseArgs({ args, options: FLAGS, allowPositionals: true });
  const [faults, seed] = positionals;
  if (!seed || positionals.length > 2) throw new Error('Give the number of faults and a seed.');
  const wait =
    values['wait-for-replicas'] ?? (values.defaults ? '0' : values.released ? '1' : 'auto');
  const once = values['exactly-once'] ?? String(!values.defaults);
  const workloads = WORKLOADS.filter(({ isUnreleased }) => !(isUnreleased && values.released));
  const flags = Object.entries(values)
    .filter(([name]) => name !== 'replay' && name !== 'networks')
    .map(([name, value]) => (value === true ? ` --${name}` : ` --${name} ${value}`));

  return {
    faults: wholeNumber('FAULTS', faults!, 1),
    seed,
    networks: wholeNumber('--networks', values.networks ?? '8', 1, MAX_NETWORKS),
    kinds: someOf('--only', values.only, Object.keys(FAULT_KINDS)),
    workloads: someOf(
      '--workloads',
      values.workloads,
      workloads.map(({ name }) => name),
    ),
    replay: values.replay === undefined ? undefined : wholeNumber('--replay', values.replay, 1),
    settings: {
      waitForReplicas: wait === 'auto' ? wait : wholeNumber('--wait-for-replicas', wait, 0, 2),
      exactlyOnce: someOf('--exactly-once', once, ['true', 'false']).includes('true'),
      commandTimeout: wholeNumber('--command-timeout', values['command-timeout'] ?? '15000', 100),
    },
    replayCommand: (fault) =>
      `npm run chaos -- ${REPLAYS} ${seed} --replay ${fault}${flags.join('')}`,
  };
}

function wholeNumber(name: string, text: string, least: number, most = 1_000_000): number {
  if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
  throw new Error(`${name} must be a whole number from ${least} to ${most}, not "${text}".`);
}

function someOf(name: string, text: string | undefined, known: string[]): string[] {
  const chosen = text?.split(',') ?? known;
  const unknown = chosen.find((one) => !known.includes(one));
  if (unknown !== undefined) throw new Error(`${name} does not know "${unknown}".`);
  return chosen;
}
