/**
 * What the shared client assumes of ioredis 5 and 6 beyond their documented API. When an assumption
 * fails, so do test/wire/ioredis-internals.test.ts and, in an app, `checkIoredis`.
 */
import { channel } from 'node:diagnostics_channel';
import { getKeyIndexes, list } from '@ioredis/commands';
import { type ChainableCommander, Command, Redis } from 'ioredis';

const SAMPLE_ARGS = ['1', '2', '3', '4', '5', '6', '7', '8'];

/**
 * The commands whose first argument is their only key, by our table and by that of the app's
 * ioredis, which may be older. Those with options that add keys are not among them.
 */
export const ONE_KEY_COMMANDS: ReadonlySet<string> = new Set(
  list.filter(
    (name) =>
      !/^(sort|georadius)/.test(name) &&
      String(getKeyIndexes(name, SAMPLE_ARGS)) === '0' &&
      String(new Command(name, SAMPLE_ARGS).getKeys()) === '1',
  ),
);

/**
 * Gives a subclass quicker command methods for plain arguments. ioredis always flattens them and
 * searches them for keys, which is a third of the cost of a call.
 */
export function speedUpCommands(prototype: Redis): void {
  const methods = prototype as unknown as Record<string, (...args: unknown[]) => unknown>;
  for (const name of prototype.getBuiltinCommands()) {
    if (Object.hasOwn(prototype, name) || Object.hasOwn(Redis.prototype, name)) continue;
    const hasOneKey = ONE_KEY_COMMANDS.has(name);
    for (const [method, replyEncoding] of [
      [name, 'utf8'],
      [`${name}Buffer`, null],
    ] as const) {
      const stock = methods[method]!;
      methods[method] = function (this: Redis, ...args: unknown[]): unknown {
        for (const arg of args) {
          if (typeof arg === 'function' || Array.isArray(arg)) return stock.apply(this, args);
        }
        const flat = { flat: () => args } as unknown as string[];
        let { keyPrefix } = this.options;
        if (keyPrefix && hasOneKey && typeof args[0] === 'string') {
          args[0] = keyPrefix + args[0];
          keyPrefix = undefined;
        }
        return this.sendCommand(new Command(name, flat, { keyPrefix, replyEncoding }));
      };
    }
  }
}

/** False for the `…Buffer` variant of a command. */
export function repliesInText(command: Command): boolean {
  return (command as unknown as { replyEncoding?: string }).replyEncoding === 'utf8';
}

/** One made by `defineCommand` goes with its source, as it does to any socket that is new to it. */
export function commandBytes(command: Command): string | Buffer {
  return command.toWritable({});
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

/** Makes `exec()` hand over all of a pipeline's commands at once, instead of one by one. */
export function divertPipeline(
  pipeline: ChainableCommander,
  owner: Redis,
  send: (commands: Command[]) => void,
): ChainableCommander {
  const commands: Command[] = [];
  const redis = {
    _buildBatchContext: (size: number) => owner._buildBatchContext(size),
    sendCommand(command: Command, stream?: unknown): unknown {
      // With no stream, it is ioredis sending a script again after NOSCRIPT.
      if (!stream) return owner.sendCommand(command);
      if (commands.push(command) === pipeline.length) send(commands);
      return command.promise;
    },
  };
  return Object.assign(pipeline, { redis });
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
  const nowhere = Object.assign(Object.create(Redis.prototype) as Redis, {
    status: 'ready',
    options,
    condition: {},
    stream: { writable: true, write: () => true },
    commandQueue: [],
  });
  void nowhere.sendCommand(command);
}
