import type { Flags, FlagTable } from './flags.js';
import type { Output } from './output.js';

export interface Command {
  summary: string;
  /** When it exits with 1. */
  failsWhen: string;
  flags: FlagTable;
  /** Resolves to whether all went well. */
  run(flags: Flags, output: Output): Promise<boolean>;
}
