import type { Command } from 'ioredis';
import type { Connection } from '../../wire/connection.js';
import { mapReply } from '../../wire/ioredis-internals.js';
import type { Bytes } from '../../wire/resp.js';
import type { CommandInfo } from '../commands/command-table.js';
import type { ClientContext } from '../context.js';
import { hashText } from '../hash.js';
import { CommandCall } from './command-call.js';

/** Short enough that a marked cursor still fits a JavaScript number. */
const MARK_DIGITS = 6;

/**
 * One step of a scan. A cursor means something only to the server run that made it, so callers get
 * it with that run's mark as its last digits. Brought to another node, the scan starts again:
 * `SCAN` may repeat a key, but must not skip one.
 */
export class ScanCall extends CommandCall {
  private readonly cursor: string;
  private mark = '';

  constructor(
    context: ClientContext,
    command: Command,
    info: CommandInfo,
    private readonly cursorAt: number,
  ) {
    super(context, command, info);
    this.cursor = String(command.args[cursorAt]);
    mapReply(command, (reply) => (Array.isArray(reply) ? this.withMark(reply) : reply));
  }

  get isUnderWay(): boolean {
    return /^\d+$/.test(this.cursor) && this.cursor !== '0';
  }

  continuesOn(connection: Connection | undefined): boolean {
    return (
      connection !== undefined &&
      this.cursor.length > MARK_DIGITS &&
      this.cursor.endsWith(markOf(connection))
    );
  }

  override encode(connection: Connection): Bytes {
    this.mark = markOf(connection);
    if (this.isUnderWay) {
      const cursor = this.continuesOn(connection) ? this.cursor.slice(0, -MARK_DIGITS) : '0';
      this.command.args[this.cursorAt] = cursor;
    }
    return super.encode(connection);
  }

  private withMark(reply: unknown[]): unknown[] {
    const cursor = String(reply[0]);
    if (cursor === '0') return reply;
    const marked = cursor + this.mark;
    return reply.with(0, typeof reply[0] === 'string' ? marked : Buffer.from(marked));
  }
}

function markOf({ identity }: Connection): string {
  return String(hashText(identity.runId) % 10 ** MARK_DIGITS).padStart(MARK_DIGITS, '0');
}
