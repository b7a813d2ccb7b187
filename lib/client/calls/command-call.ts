import { type Command, ReplyError } from 'ioredis';
import type { Connection } from '../../wire/connection.js';
import { attributeError, commandBytes, repliesInText } from '../../wire/ioredis-internals.js';
import type { Bytes } from '../../wire/resp.js';
import { keyIndexesOf } from '../commands/command-keys.js';
import type { CommandInfo, Effect } from '../commands/command-table.js';
import type { ClientContext } from '../context.js';
import { Call, type Keys } from './call.js';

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

  /** A script of `defineCommand` always goes with its source, as the server may have forgotten it. */
  encode(connection: Connection): Bytes;
  encode(): Bytes {
    return commandBytes(this.command);
  }

  protected resolve(reply: unknown): void {
    this.command.resolve(reply);
  }

  protected reject(error: Error): void {
    this.command.reject(error instanceof ReplyError ? attributeError(error, this.command) : error);
  }
}
