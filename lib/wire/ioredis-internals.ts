/**
 * What the shared client assumes of ioredis 5 and 6 beyond their documented API. When an assumption
 * fails, so do test/wire/ioredis-internals.test.ts and, in an app, `checkIoredis`.
 */
import { channel } from 'node:diagnostics_channel';
import { exists, getKeyIndexes } from '@ioredis/commands';
import { Command, Redis } from 'ioredis';
import { type Argument, type Bytes, encodeNamedCommand } from './resp.js';

const SAMPLE_ARGS = ['1', '2', '3', '4', '5', '6', '7', '8'];

/**
 * Whether a command's first argument is its only key, by our table and by that of the app's
 * ioredis, which may be older. Not for one with options that add keys.
 */
export function hasOneKey(name: string): boolean {
  return (
    exists(name) &&
    !/^(sort|georadius)/.test(name) &&
    String(getKeyIndexes(name, SAMPLE_ARGS)) === '0' &&
    String(new Command(name, SAMPLE_ARGS).getKeys()) === '1'
  );
}

/**
 * Gives a subclass of `Redis` or `Pipeline` quicker command methods. ioredis flattens arguments
 * slowly and searches them for keys, which is a third of the cost of a call.
 */
export function speedUpCommands(prototype: object, parent: object): void {
  const methods = prototype as Record<string, (...args: unknown[]) => unknown>;
  for (const name of Redis.prototype.getBuiltinCommands()) {
    if (Object.hasOwn(prototype, name) || Object.hasOwn(parent, name)) continue;
    const isKeyFirst = hasOneKey(name);
    for (const [method, replyEncoding] of [
      [name, 'utf8'],
      [`${name}Buffer`, null],
    ] as const) {
      const stock = methods[method]!;
      methods[method] = function (this: Redis, ...given: unknown[]): unknown {
        if (typeof given[given.length - 1] === 'function') return stock.apply(this, given);
        const args = flatten(given);
        let { keyPrefix } = this.options;
        if (keyPrefix && isKeyFirst && typeof args[0] === 'string') {
          args[0] = keyPrefix + args[0];
          keyPrefix = undefined;
        }
        return this.sendCommand(new Command(name, asFlat(args), { keyPrefix, replyEncoding }));
      };
    }
  }
}

/** Spares a script of `defineCommand` the same flattening. */
export function speedUpScript(client: Redis, name: string): void {
  type Scripts = Record<string, { Command: typeof Command }>;
  const script = (client as unknown as { scriptsSet: Scripts }).scriptsSet[name]!;
  script.Command = class extends script.Command {
    constructor(commandName: string, args: unknown[] = [], options?: object) {
      super(commandName, asFlat(flatten(args)), options);
    }
  };
}

/** Arguments that `Command` takes as they are. */
export function asFlat(args: unknown[]): string[] {
  return new FlatArguments(args) as unknown as string[];
}

/** All that `Command` asks of its arguments. */
class FlatArguments {
  constructor(private readonly args: unknown[]) {}

  flat(): unknown[] {
    return this.args;
  }
}

/** As `args.flat()`, several times as fast. It may return `args` itself. */
function flatten(args: unknown[]): unknown[] {
  if (!args.some(Array.isArray)) return args;
  const flat: unknown[] = [];
  for (const arg of args) {
    if (!Array.isArray(arg)) flat.push(arg);
    else arg.forEach((item) => flat.push(item));
  }
  return flat;
}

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

/** One made by `defineCommand` becomes an `EVAL`, as it does on any socket that is new to it. */
export function commandBytes(command: Command): Bytes {
  if (command.constructor !== Command) {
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
  command.transformReply = (reply) => map(transform(reply)) as string;
}

/** Gives an error reply the `command` property that ioredis would. */
export function attributeError(error: Error, { name, args }: Command): Error {
  return Object.assign(error, { command: { name, args: withoutCredentials(name, args) } });
}

function withoutCredentials(name: string, args: Command['args']): unknown[] {
  if (typeof Command.redactSensitiveArgs === 'function') {
    return Command.redactSensitiveArgs(name, args);
  }
  // Older versions cannot tell which of the arguments are secret.
  const mayHoldSome = /^(acl|auth|config|hello|migrate|sentinel)$/i.test(name);
  return mayHoldSome ? args.map(() => '[REDACTED]') : args;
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
