import type { Command } from 'ioredis';
import type { CommandInfo } from '../commands/command-table.js';
import type { Transaction } from '../commands/plan-pipeline.js';
import type { ClientContext } from '../context.js';
import { BlockingCall } from './blocking-call.js';
import { CommandCall } from './command-call.js';
import { ScanCall } from './scan-call.js';
import { TransactionCall } from './transaction-call.js';
import { WaitCall } from './wait-call.js';

export function commandCall(
  context: ClientContext,
  command: Command,
  info: CommandInfo,
): CommandCall {
  if (info.block) return new BlockingCall(context, command, info, info.block);
  if (info.cursorAt !== undefined) return new ScanCall(context, command, info, info.cursorAt);
  if (info.name === 'wait' || info.name === 'waitaof') return new WaitCall(context, command, info);
  return new CommandCall(context, command, info);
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
