import type { Command } from 'ioredis';
import { commandRefused, type RedisSentinelError } from '../../errors.js';
import type { CommandInfo } from './command-table.js';

/** Where a command was called. */
export interface Place {
  inPipeline: boolean;
  /** Inside `withConnection`. */
  isCheckedOut: boolean;
  /** Inside `readPipeline`. */
  isReadOnly: boolean;
}

const CHANGES_CONNECTION = 'it would change a connection that others share; use createConnection()';
export const UNCHAINED = 'a transaction must be sent whole; chain it as client.multi().….exec()';

const NEVER = new Map([
  ['select', 'it would move every caller of this client; use RedisSentinelService.db(index)'],
  ['multi', UNCHAINED],
  ['exec', UNCHAINED],
  ['discard', UNCHAINED],
  ...['auth', 'hello', 'monitor', 'psync', 'quit', 'reset', 'sync'].map(
    (name) => [name, CHANGES_CONNECTION] as const,
  ),
]);

/** Why a connection that is shared, and may be replaced at any time, cannot take this command. */
export function objectionTo(
  { args }: Command,
  { name, effect, isSubscription, block }: CommandInfo,
  place: Place,
): RedisSentinelError | undefined {
  let reason = NEVER.get(name);
  if (name === 'watch' && !place.isCheckedOut) {
    reason = 'other callers share this connection; use client.withConnection(fn)';
  } else if (name === 'client' && String(args[0]).toUpperCase() === 'REPLY') {
    reason = CHANGES_CONNECTION;
  } else if (isSubscription && place.inPipeline) {
    reason = 'subscriptions have their own connection; call it on the client';
  } else if (place.isReadOnly && (effect !== 'read' || block)) {
    reason = 'readPipeline() takes only reads that do not block; use writePipeline()';
  }
  return reason === undefined ? undefined : commandRefused(name, reason);
}
