import type { Command } from 'ioredis';
import type { CommandInfo } from '../commands/command-table.js';
import type { Transaction } from '../commands/plan-pipeline.js';
import type { ClientContext } from '../context.js';
import { BlockingCall } from './blocking-call.js';
import { CommandCall } from './command-call.js';
import { ScanCall } from './scan-call.js';
import { TransactionCall } from './transaction-call.js';

export function commandCall(
  context: ClientContext,
  command: Command,
  info: CommandInfo,
): CommandCall {
  if (info.block) return new BlockingCall(context, command, info, info.block);
  if (info.cursorAt !== undefined) return new ScanCall(context, command, info, info.cursorAt);
  const call = new CommandCall(context, command, info);
  // WAIT is about the writes of its own connection, so it cannot move to the pool.
  if (info.name === 'wait' || info.name === 'waitaof')
    call.deadline += Number(command.args.at(-1)) || 0;
  return call;
}

export function transactionCall(
  context: ClientContext,
  { multi, steps, exec }: Transaction,
): TransactionCall {
  // Nothing blocks inside a transaction.
  const members = steps.map(({ command, info }) =>
    commandCall(context, command, info.block ? { ...info, block: undefined } : info),
  );
  return new TransactionCall(context, multi, members, exec);
}
