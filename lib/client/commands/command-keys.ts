import { getKeyIndexes } from '@ioredis/commands';
import { Command } from 'ioredis';
import type { CommandInfo } from './command-table.js';

/** Which arguments of a known command are keys. */
export function keyIndexesOf({ args }: Command, { name, keysAt }: CommandInfo): number[] {
  if (keysAt) return keysAt;
  // A count of keys that the arguments do not bear out is Redis's to refuse.
  return getKeyIndexes(name, args as string[]).filter((at) => at < args.length);
}

/**
 * The keys that ioredis has left without `keyPrefix`. It goes by its own copy of the command table,
 * which may be older or newer than ours, and knows nothing of what the server has said.
 */
export function keysMissedByIoredis(command: Command, info: CommandInfo): number[] {
  const { name, args } = command;
  if (!info.isKnown || (info.hasOneKey && name === info.name)) return [];
  const indexes = keyIndexesOf(command, info);
  const prefixed = command.getKeys();
  if (indexes.every((at, nth) => args[at] === prefixed[nth])) return [];

  // ioredis tells the keys but not their places, so it is shown the arguments once more.
  const marked = new Command(name, args as string[], { keyPrefix: '-' }).args;
  return indexes.filter((at) => marked[at] === args[at]);
}
