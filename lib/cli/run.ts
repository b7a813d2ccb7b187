import { createRequire } from 'node:module';
import { RedisSentinelError } from '../errors.js';
import type { Command } from './command.js';
import { doctor } from './doctor/doctor-command.js';
import { failover } from './failover/failover-command.js';
import { Flags, type FlagTable, UsageError } from './flags.js';
import { Printer, table } from './printer.js';
import { status } from './status-command.js';
import { up } from './up/up-command.js';
import { withVariableNames } from './variable-names.js';

const PROGRAM = 'nestjs-redis-sentinel';
const COMMANDS = new Map(Object.entries({ doctor, status, up, failover }));
const COMMON_FLAGS: FlagTable = {
  json: { help: 'print JSON' },
  help: { help: 'print this help', short: 'h' },
};

const EXIT = { ok: 0, failed: 1, usage: 2 };

/** Runs a command line, and resolves to its exit code. */
export async function run(args: string[]): Promise<number> {
  const output = new Printer(args.includes('--json'));
  try {
    return (await dispatch(args, output)) ? EXIT.ok : EXIT.failed;
  } catch (error) {
    const code = codeOf(error);
    const { message: own } = error as Error;
    const message = error instanceof RedisSentinelError ? withVariableNames(own) : own;
    output.note(message);
    output.json({ ok: false, error: { code, message } });
    return code === 'INVALID_OPTIONS' ? EXIT.usage : EXIT.failed;
  }
}

async function dispatch(args: string[], output: Printer): Promise<boolean> {
  if (args.some((arg) => arg === '--version' || arg === '-v')) return showVersion(output);
  const leading = args.findIndex((arg) => !['help', '--help', '-h', '--json'].includes(arg));
  const before = leading < 0 ? args : args.slice(0, leading);
  const wantsHelp = before.some((arg) => arg !== '--json');
  const [name = '', ...rest] = args.slice(before.length);

  const command = COMMANDS.get(name);
  if (!command && !wantsHelp) {
    throw new UsageError(`Start with one of these commands.\n\n${overview()}`);
  }
  if (!command) return showHelp(overview());

  const flags = new Flags(rest, { ...command.flags, ...COMMON_FLAGS });
  return wantsHelp || flags.has('help')
    ? showHelp(helpOf(name, command))
    : command.run(flags, output);
}

function codeOf(error: unknown): string {
  if (error instanceof UsageError) return 'INVALID_OPTIONS';
  return error instanceof RedisSentinelError ? error.code : 'FAILED';
}

function showVersion(output: Printer): true {
  const manifest = createRequire(import.meta.url)(`${PROGRAM}/package.json`) as { version: string };
  output.text(manifest.version);
  output.json({ ok: true, version: manifest.version });
  return true;
}

function showHelp(text: string): true {
  process.stdout.write(`${text}\n`);
  return true;
}

function overview(): string {
  return [
    `Usage: ${PROGRAM} <command> [flags]`,
    table([...COMMANDS].map(([name, { summary }]) => [name, summary])),
    `For a command's flags: ${PROGRAM} <command> --help\nFor the version: ${PROGRAM} --version`,
  ].join('\n\n');
}

function helpOf(name: string, { summary, flags, failsWhen }: Command): string {
  const rows = Object.entries({ ...flags, ...COMMON_FLAGS }).map(([flag, spec]) => [
    `--${flag}${spec.value ? ` <${spec.value}>` : ''}`,
    spec.help + (spec.multiple ? '; may be repeated' : ''),
  ]);
  return [
    `Usage: ${PROGRAM} ${name} [flags]`,
    summary,
    table(rows),
    `Exits with 1 when ${failsWhen}, and with 2 for a wrong command line.`,
  ].join('\n\n');
}
