import type { Command } from 'ioredis';
import type { CommandInfo } from '../commands/command-table.js';
import type { ClientContext } from '../context.js';
import { CommandCall } from './command-call.js';

/**
 * `WAIT` is about the earlier writes of its own connection. So it cannot move to the pool, and it is
 * never sent again: another master would confirm writes that it does not have.
 */
export class WaitCall extends CommandCall {
  constructor(context: ClientContext, command: Command, info: CommandInfo) {
    super(context, command, info);
    this.deadline += Math.max(Number(command.args.at(-1)) || 0, 0);
  }

  override get mayBlock(): boolean {
    return true;
  }

  override refusal(): undefined {
    return undefined;
  }
}
