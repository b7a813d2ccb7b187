import type { Command } from 'ioredis';
import type { Connection } from '../../wire/connection.js';
import { attributeError, commandBytes, isWatched } from '../../wire/ioredis-internals.js';
import { type Bytes, concatBytes } from '../../wire/resp.js';
import type { Effect } from '../commands/command-table.js';
import type { ClientContext } from '../context.js';
import { Call, type Keys, keysOfAll } from './call.js';
import type { CommandCall } from './command-call.js';
import { KeySet } from './key-set.js';
import { replyError } from './reply-error.js';
import { type Refusal, refusalIn } from '../../wire/refusal.js';

const DISCARDED = 'EXECABORT Transaction discarded because of previous errors.';

/** `MULTI`, its commands and `EXEC`. */
export class TransactionCall extends Call {
  readonly name = 'multi';
  readonly effect: Effect;
  private received: unknown[] = [];

  constructor(
    context: ClientContext,
    private readonly multi: Command,
    readonly members: readonly CommandCall[],
    private readonly exec: Command,
  ) {
    super(context);
    this.effect = effectOfAll(members);
  }

  override get size(): number {
    return this.members.length + 2;
  }

  override get replies(): number {
    return this.size;
  }

  override get observes(): boolean {
    return this.members.some((member) => member.observes);
  }

  /** `EXEC` itself replies in Buffers, which ioredis then turns into text for each member. */
  override get wantsText(): boolean {
    return !isWatched(this.exec) && this.members.every((member) => member.wantsText);
  }

  keys(): Keys {
    return keysOfAll(this.members);
  }

  encode(connection: Connection): Bytes {
    this.received = [];
    const parts = [commandBytes(this.multi)];
    for (const member of this.members) parts.push(member.encode(connection));
    parts.push(commandBytes(this.exec));
    return concatBytes(parts);
  }

  override receive(reply: unknown): boolean {
    return this.received.push(reply) === this.replies;
  }

  override refusal(): Refusal | undefined {
    // Without MULTI the commands ran one by one, so nothing can be said of them as a whole.
    if (this.received[0] instanceof Error) return undefined;
    const outcome = this.received.at(-1);
    // A replica queues a script, and refuses its write only inside EXEC.
    const suspects = outcome instanceof Error ? this.received : ((outcome ?? []) as unknown[]);
    return suspects.map(refusalIn).find(Boolean);
  }

  /** Settles it with results that were got another way. */
  deliverResults(results: unknown[]): void {
    this.received = ['OK', ...this.members.map(() => 'QUEUED'), results];
    this.deliver();
  }

  /** Settles it as a full server would have. */
  deliverOutOfMemory(message: string): void {
    const queued = this.members.map(({ info }) =>
      info.needsMemory ? replyError(message) : 'QUEUED',
    );
    this.received = ['OK', ...queued, replyError(DISCARDED)];
    this.deliver();
  }

  protected resolve(): void {
    this.commands().forEach((command, index) => {
      const reply = this.received[index];
      if (reply instanceof Error) command.reject(attributeError(reply, command));
      else command.resolve(reply);
    });
  }

  protected reject(error: Error): void {
    for (const command of this.commands()) command.reject(error);
  }

  private commands(): Command[] {
    return [this.multi, ...this.members.map((member) => member.command), this.exec];
  }
}

function effectOfAll(members: readonly CommandCall[]): Effect {
  let observed: KeySet | undefined;
  let effect: Effect = 'read';
  for (const member of members) {
    if (member.effect !== 'read') {
      // A second run would read what the first one wrote.
      if (member.effect === 'write' || observed?.overlaps(member.keys())) return 'write';
      effect = 'repeatable';
    }
    if (member.observes) (observed ??= new KeySet()).add(member.keys());
  }
  return effect;
}
