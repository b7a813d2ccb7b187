/**
 * Quicker ways to the same `Command`s as ioredis 5 and 6 make. test/wire/ioredis-internals.test.ts
 * holds them against ioredis's own, and so does `checkIoredis` in an app.
 */
import { exists, getKeyIndexes } from '@ioredis/commands';
import { Command, Redis } from 'ioredis';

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

/** What `Command` keeps to itself. */
interface CommandInsides extends Pick<Command, 'name' | 'args' | 'promise' | 'resolve' | 'reject'> {
  stringifyArguments(): void;
  _convertValue(resolve: (reply: unknown) => void): Command['resolve'];
}
type Transformers = { argument: Record<string, (args: unknown[]) => Command['args']> };

/**
 * A subclass whose replies can die young. ioredis assigns a function literal to `this.reject`, and
 * outside optimised code V8 puts such a function straight into the old generation. From there it
 * holds the arguments and the reply until a full collection, which makes a large GET six times as slow.
 */
export function quickened(Base: typeof Command): typeof Command {
  const Quick = class extends Base {};
  const { argument } = Reflect.get(Command, '_transformer') as Transformers;
  function initPromise(this: CommandInsides): void {
    // Outside the promise, so that a command whose arguments throw is never sent.
    const transform = argument[this.name];
    if (transform) this.args = transform(this.args);
    this.stringifyArguments();
    this.promise = new Promise((resolve, reject) => {
      this.resolve = this._convertValue(resolve);
      this.reject = reject;
    });
  }
  Object.assign(Quick.prototype, { initPromise });
  return Quick;
}

/** Made when first needed, since a mock of ioredis may have no `Command`. */
let QuickCommand: typeof Command | undefined;

/**
 * Gives a subclass of `Redis` or `Pipeline` quicker command methods. ioredis flattens arguments
 * slowly and searches them for keys, which is a third of the cost of a call.
 */
export function speedUpCommands(prototype: object, parent: object): void {
  const Quick = (QuickCommand ??= quickened(Command));
  const methods = prototype as Record<string, (...args: unknown[]) => unknown>;
  for (const name of [...Redis.prototype.getBuiltinCommands(), 'call']) {
    if (Object.hasOwn(prototype, name) || Object.hasOwn(parent, name)) continue;
    const isKeyFirst = hasOneKey(name);
    for (const [method, replyEncoding] of [
      [name, 'utf8'],
      [`${name}Buffer`, null],
    ] as const) {
      const stock = methods[method]!;
      methods[method] = function (this: Redis, ...given: unknown[]): unknown {
        if (name === 'call' && typeof given[0] !== 'string') {
          throw new TypeError(
            `The first argument of ${method} is the command's name, as a string.`,
          );
        }
        if (typeof given[given.length - 1] === 'function') return stock.apply(this, given);
        const spelt = name === 'call' ? (given.shift() as string) : name;
        const args = flatten(given);
        const { keyPrefix } = this.options;
        if (!keyPrefix || !isKeyFirst || args.length === 0) {
          return this.sendCommand(new Quick(spelt, asFlat(args), { keyPrefix, replyEncoding }));
        }
        const command = new Quick(spelt, asFlat(args), { replyEncoding });
        // Only now, as an argument transformer may have changed the key.
        command.args[0] = withPrefix(keyPrefix, command.args[0] as string | Buffer);
        return this.sendCommand(command);
      };
    }
  }
}

/** For a key or a channel. */
export function withPrefix(prefix: string, name: string | Buffer): string | Buffer {
  return Buffer.isBuffer(name) ? Buffer.concat([Buffer.from(prefix), name]) : prefix + name;
}

/** Gives a script of `defineCommand` quicker commands too. */
export function speedUpScript(client: Redis, name: string): void {
  type Scripts = Record<string, { Command: typeof Command }>;
  const script = (client as unknown as { scriptsSet: Scripts }).scriptsSet[name]!;
  script.Command = class extends quickened(script.Command) {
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
