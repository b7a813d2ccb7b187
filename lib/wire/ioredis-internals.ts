/**
 * What the shared client assumes of ioredis 5 and 6 beyond their documented API. When an assumption
 * fails, so do test/wire/ioredis-internals.test.ts and, in an app, `checkIoredis`.
 */
import { channel } from 'node:diagnostics_channel';
import { Command, Redis } from 'ioredis';
import { type Argument, type Bytes, encodeNamedCommand } from './resp.js';

/** False for the `…Buffer` variant of a command. */
export function repliesInText(command: Command): boolean {
  return (command as unknown as { replyEncoding?: string }).replyEncoding === 'utf8';
}

/** Whether a callback or a tracer sees a command's reply, and not only its pipeline. */
export function isWatched(command: Command): boolean {
  return (command as unknown as { callback?: unknown }).callback !== undefined || isTraced();
}

/** The source of each script of `defineCommand`, by the subclass of `Command` that ioredis made for it. */
const scriptSources = new WeakMap<object, Command['args'][0]>();

/** Whether it spells itself, as a command of `defineCommand` does. */
export function hasOwnBytes(command: Command): boolean {
  return command.toWritable !== Command.prototype.toWritable;
}

/** One made by `defineCommand` becomes an `EVAL`, as it does on any socket that is new to it. */
export function commandBytes(command: Command): Bytes {
  if (hasOwnBytes(command)) {
    const source = scriptSources.get(command.constructor);
    if (source === undefined) return subclassBytes(command);
    command.name = 'eval';
    command.args[0] = source;
  }
  return encodeNamedCommand(command.name, command.args as Argument[]);
}

/** Slow for a script, as ioredis keeps each socket that it is shown in a WeakSet. */
function subclassBytes(command: Command): Bytes {
  const { name } = command;
  const bytes = command.toWritable({});
  const isScript = name === 'evalsha' && command.name === 'eval';
  if (isScript) scriptSources.set(command.constructor, command.args[0]!);
  return bytes;
}

/** Reshapes a command's reply, inside a transaction too. */
export function mapReply(command: Command, map: (reply: unknown) => unknown): void {
  const transform = command.transformReply.bind(command);
  // Not assigned as a literal: see `quickened` in ioredis-commands.ts.
  const mapped = (reply: Buffer | Buffer[]): string => map(transform(reply)) as string;
  command.transformReply = mapped;
}

/** How a server that does not know a command quotes its arguments back. */
export const QUOTED_ARGUMENTS = /,? with args beginning with.*/s;
const MAY_HOLD_CREDENTIALS = /^(acl|auth|config|hello|migrate|sentinel)$/i;

/** Gives an error reply the `command` property that ioredis would, and no credential. */
export function attributeError(error: Error, { name, args }: Command): Error {
  const [quoted] = (MAY_HOLD_CREDENTIALS.test(name) && QUOTED_ARGUMENTS.exec(error.message)) || [];
  if (quoted) {
    error.stack = error.stack?.replace(quoted, '');
    error.message = error.message.replace(quoted, '');
  }
  return Object.assign(error, { command: { name, args: withoutCredentials(name, args) } });
}

function withoutCredentials(name: string, args: Command['args']): unknown[] {
  if (typeof Command.redactSensitiveArgs === 'function') {
    return Command.redactSensitiveArgs(name, args);
  }
  // Older versions cannot tell which of the arguments are secret.
  return MAY_HOLD_CREDENTIALS.test(name) ? args.map(() => '[REDACTED]') : args;
}

/* eslint-disable @typescript-eslint/unbound-method -- compared, never called */
const sendCommandAtLoad = Redis.prototype.sendCommand;
const wasPatchedAtLoad =
  '__wrapped' in sendCommandAtLoad || !String(sendCommandAtLoad).includes('offlineQueue');
const commandTraces = channel('tracing:ioredis:command:start');

/** Whether a tracer has patched ioredis or listens on its diagnostics channel. */
export function isTraced(): boolean {
  return (
    wasPatchedAtLoad ||
    Redis.prototype.sendCommand !== sendCommandAtLoad ||
    commandTraces.hasSubscribers
  );
}
/* eslint-enable @typescript-eslint/unbound-method */

/**
 * Tracers watch `Redis.prototype.sendCommand`. This passes a command through it once, into a
 * socket that leads nowhere, so that it gets one span however often it is really sent.
 */
export function showToTracers(command: Command, options: object): void {
  if (!(command instanceof Command)) return;
  const nowhere = Object.assign(Object.create(Redis.prototype) as Redis, {
    status: 'ready',
    options,
    condition: {},
    stream: { writable: true, write: () => true },
    commandQueue: [],
  });
  void nowhere.sendCommand(command);
}
