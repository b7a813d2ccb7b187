import type { Command } from 'ioredis';
import { performance } from '../../wire/clock.js';
import type { Connection } from '../../wire/connection.js';
import { type Bytes, encodeCommand, joinBytes } from '../../wire/resp.js';
import type { CommandInfo } from '../commands/command-table.js';
import { type OpenStreamId, openStreamIds } from '../commands/stream-ids.js';
import type { ClientContext } from '../context.js';
import { CommandCall } from './command-call.js';
import type { Refusal } from '../../wire/refusal.js';

/** Redis rounds down, and takes 0 for "for ever". */
const SHORTEST_WAIT_MS = 10;
/** Redis checks its blocked clients ten times a second, and its answer must still be in time. */
const ANSWER_MARGIN_MS = 250;

/** A command that waits on the server. Sent again, it waits only for what is left. */
export class BlockingCall extends CommandCall {
  /** `Infinity` for a timeout of 0. */
  readonly waitMs: number;
  /** Set while we ask Redis to unblock it, which proves that it has not run. */
  isBeingUnblocked = false;
  private firstSentAt?: number;
  private openIds: OpenStreamId[] = [];

  constructor(
    context: ClientContext,
    command: Command,
    info: CommandInfo,
    private readonly block: { at: number; unit: number },
  ) {
    super(context, command, info);
    const wait = Number(command.args[block.at]) * block.unit;
    // Redis refuses a negative or unreadable timeout at once.
    this.waitMs = wait === 0 ? Infinity : wait > 0 ? wait : 0;
    this.deadline += this.waitMs;
  }

  override get mayBlock(): boolean {
    return true;
  }

  override get replies(): number {
    return this.openIds.length + 1;
  }

  override receive(reply: unknown): boolean {
    const id = this.openIds.shift();
    id?.pin(reply);
    return !id && super.receive(reply);
  }

  override encode(connection: Connection): Bytes {
    const now = performance.now();
    this.firstSentAt ??= now;
    const margin = Math.min(ANSWER_MARGIN_MS, this.context.settings.commandTimeout / 2);
    const left = Math.min(this.waitMs - (now - this.firstSentAt), this.deadline - margin - now);
    if (this.waitMs > 0 && left < this.waitMs) {
      const ms = Math.ceil(Math.max(left, SHORTEST_WAIT_MS));
      this.command.args[this.block.at] = String(ms / this.block.unit);
    }
    this.isBeingUnblocked = false;
    this.openIds = openStreamIds(this.command);
    const bytes = super.encode(connection);
    if (this.openIds.length === 0) return bytes;
    return joinBytes([...this.openIds.map(({ question }) => encodeCommand(question)), bytes]);
  }

  override refusal(): Refusal | undefined {
    const { reply } = this;
    const wasUnblocked =
      this.isBeingUnblocked && reply instanceof Error && reply.message.startsWith('UNBLOCKED');
    return super.refusal() ?? (wasUnblocked ? { cause: reply, remedy: 'resend' } : undefined);
  }
}
