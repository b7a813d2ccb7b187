import type { Command } from 'ioredis';
import type { CommandInfo } from '../commands/command-table.js';
import type { Transaction } from '../commands/plan-pipeline.js';
import type { ClientContext } from '../context.js';
import { BlockingCall } from './blocking-call.js';
import { CommandCall } from './command-call.js';
import { KeyspaceCall, wouldShowRecords } from './keyspace-call.js';
import type { Records } from './records.js';
import { ScanCall } from './scan-call.js';
import { TransactionCall } from './transaction-call.js';
import { WaitCall } from './wait-call.js';

export function commandCall(
  context: ClientContext,
  records: Records,
  command: Command,
  info: CommandInfo,
): CommandCall {
  if (info.block) return new BlockingCall(context, command, info, info.block);
  if (info.cursorAt !== undefined) return new ScanCall(context, command, info, info.cursorAt);
  if (info.name === 'wait' || info.name === 'waitaof') return new WaitCall(context, command, info);
  if (context.settings.exactlyOnce && wouldShowRecords(command, info)) {
    return new KeyspaceCall(context, command, info, records);
  }
  return new CommandCall(context, command, info);
}

export function transactionCall(
  context: ClientContext,
  records: Records,
  { multi, steps, exec }: Transaction,
): TransactionCall {
  // Nothing blocks inside a transaction.
  const members = steps.map(({ command, info }) =>
    commandCall(context, records, command, info.block ? { ...info, block: undefined } : info),
  );
  return new TransactionCall(context, multi, members, exec);
}
