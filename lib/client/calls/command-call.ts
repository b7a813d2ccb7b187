import { type Command, ReplyError } from 'ioredis';
import type { Connection } from '../../wire/connection.js';
import {
  attributeError,
  commandBytes,
  hasOwnBytes,
  repliesInText,
} from '../../wire/ioredis-internals.js';
import { type Argument, type Bytes, encodeNamedCommand } from '../../wire/resp.js';
import { keyIndexesOf } from '../commands/command-keys.js';
import type { CommandInfo, Effect } from '../commands/command-table.js';
import type { ClientContext } from '../context.js';
import { Call, type Keys, type ScriptHead } from './call.js';

/** One ioredis command. */
export class CommandCall extends Call {
  constructor(
    context: ClientContext,
    readonly command: Command,
    readonly info: CommandInfo,
  ) {
    super(context);
  }

  get name(): string {
    return this.info.name;
  }

  get effect(): Effect {
    return this.info.effect;
  }

  override get observes(): boolean {
    return this.info.observes;
  }

  override get wantsText(): boolean {
    return repliesInText(this.command);
  }

  keys(): Keys {
    const { command, info } = this;
    if (info.isWide) return undefined;
    if (info.hasOneKey) return [String(command.args[0])];
    return keyIndexesOf(command, info).map((at) => String(command.args[at]));
  }

  override get source(): string | undefined {
    const { name, command } = this;
    if (name !== 'eval' && name !== 'evalsha') return undefined;
    // Encoding makes a command of `defineCommand` show its source.
    if (command.name === 'evalsha' && hasOwnBytes(command)) commandBytes(command);
    const [source] = command.args;
    const isEval = name === 'eval' || command.name === 'eval';
    return isEval && typeof source === 'string' ? source : undefined;
  }

  encode(_connection: Connection, head?: ScriptHead): Bytes {
    const { command } = this;
    if (!head) return commandBytes(command);
    return encodeNamedCommand(head[0], (command.args as Argument[]).with(0, head[1]));
  }

  protected resolve(reply: unknown): void {
    this.command.resolve(reply);
  }

  protected reject(error: Error): void {
    this.command.reject(error instanceof ReplyError ? attributeError(error, this.command) : error);
  }
}
