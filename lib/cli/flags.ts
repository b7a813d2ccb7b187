import { readFileSync } from 'node:fs';
import { parseArgs, type ParseArgsConfig } from 'node:util';
import { MAX_TIMER_MS, parseDuration } from '../options/duration.js';
import { decodeText } from '../options/text-file.js';

/** The command line is wrong, and nothing was done. */
export class UsageError extends Error {}

interface FlagSpec {
  help: string;
  /** What the help calls its value. A flag without one is a switch. */
  value?: string;
  multiple?: boolean;
  short?: string;
}

export type FlagTable = Record<string, FlagSpec>;

/** A parsed command line. No error quotes a value, since a password can land in any place. */
export class Flags {
  private readonly values: Record<string, unknown>;

  constructor(args: string[], table: FlagTable) {
    const options: ParseArgsConfig['options'] = {};
    for (const [name, { value, multiple = false, short }] of Object.entries(table)) {
      options[name] = { type: value ? 'string' : 'boolean', multiple, ...(short && { short }) };
    }
    try {
      this.values = parseArgs({ args, options }).values;
    } catch (error) {
      const { code, message } = error as NodeJS.ErrnoException;
      const isStray = code === 'ERR_PARSE_ARGS_UNEXPECTED_POSITIONAL';
      const problem = isStray ? 'An argument belongs to no flag' : message.replace(/\.$/, '');
      throw new UsageError(`${problem}. See --help.`);
    }
  }

  has(name: string): boolean {
    return this.values[name] !== undefined;
  }

  text(name: string): string | undefined {
    return this.values[name] as string | undefined;
  }

  integer(name: string): number | undefined {
    const text = this.text(name);
    if (text === undefined) return undefined;
    if (!/^\d{1,9}$/.test(text)) throw new UsageError(`--${name} takes a whole number.`);
    return Number(text);
  }

  /** In milliseconds. */
  duration(name: string): number | undefined {
    const text = this.text(name);
    if (text === undefined) return undefined;
    const ms = parseDuration(/^\d+$/.test(text) ? Number(text) : text);
    if (ms && ms <= MAX_TIMER_MS) return ms;
    throw new UsageError(`--${name} takes a duration from 1ms to 24d, such as 500ms or 30s.`);
  }

  /** The values of a repeated `--flag name=value`. */
  pairs(name: string): Record<string, string> {
    const entries = ((this.values[name] ?? []) as string[]).map((pair): [string, string] => {
      const equals = pair.indexOf('=');
      if (equals < 1) throw new UsageError(`--${name} takes two parts joined by =. See --help.`);
      return [pair.slice(0, equals), pair.slice(equals + 1)];
    });
    return Object.fromEntries(entries);
  }

  /** The text of the file that the flag names. */
  file(name: string): string | undefined {
    const path = this.text(name);
    try {
      return path === undefined ? undefined : decodeText(readFileSync(path));
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      throw new UsageError(`Cannot read the file given to --${name} (${code}).`);
    }
  }
}
