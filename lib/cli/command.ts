import type { Flags, FlagTable } from './flags.js';
import type { Printer } from './printer.js';

export interface Command {
  summary: string;
  /** When it exits with 1. */
  failsWhen: string;
  flags: FlagTable;
  /** Resolves to whether all went well. */
  run(flags: Flags, output: Printer): Promise<boolean>;
}
