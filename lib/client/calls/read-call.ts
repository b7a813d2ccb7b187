import { type Argument, type Bytes, encodeCommand, joinBytes } from '../../wire/resp.js';
import type { ClientContext } from '../context.js';
import { Call, type Keys } from './call.js';
import type { Resolvers } from './script-call.js';

/** Reads that a feature spells out itself, sent and answered together. */
export class ReadCall extends Call {
  readonly effect = 'read';
  private received: unknown[] = [];

  constructor(
    context: ClientContext,
    private readonly commands: readonly (readonly Argument[])[],
    private readonly names: Keys,
    private readonly resolvers: Resolvers<unknown[]>,
  ) {
    super(context);
  }

  get name(): string {
    return String(this.commands[0]![0]).toLowerCase();
  }

  override get replies(): number {
    return this.commands.length;
  }

  override get wantsText(): boolean {
    return true;
  }

  keys(): Keys {
    return this.names;
  }

  encode(): Bytes {
    this.received = [];
    const parts = this.commands.map(encodeCommand);
    return parts.every((part) => typeof part === 'string') ? parts.join('') : joinBytes(parts);
  }

  override receive(reply: unknown): boolean {
    const { received } = this;
    if (received.push(reply) < this.replies) return false;
    return super.receive(received.find((part) => part instanceof Error) ?? received);
  }

  protected resolve(replies: unknown): void {
    this.resolvers.resolve(replies as unknown[]);
  }

  protected reject(error: Error): void {
    this.resolvers.reject(error);
  }
}
