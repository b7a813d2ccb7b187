import type { Connection } from '../../wire/connection.js';
import { type Argument, type Bytes, encodeCommand } from '../../wire/resp.js';
import type { Effect } from '../commands/command-table.js';
import type { ClientContext } from '../context.js';
import { Call, type Keys } from './call.js';
import type { LuaScript } from './lua-script.js';
import type { Records, RecordId } from './records.js';
import type { Refusal } from '../../wire/refusal.js';

export interface ScriptRequest {
  script: LuaScript;
  /** Whole names: `keyPrefix` is not added. Order and replica reads go by these alone. */
  keys: readonly string[];
  args: readonly Argument[];
  /** Strings in the reply come as Buffers. */
  binary?: boolean;
}

export interface Resolvers<T = unknown> {
  resolve(reply: T): void;
  reject(error: Error): void;
}

/** A run of a `LuaScript`. */
export class ScriptCall extends Call {
  private recordId?: RecordId;

  constructor(
    context: ClientContext,
    private readonly records: Records,
    private readonly request: ScriptRequest,
    private readonly resolvers: Resolvers,
  ) {
    super(context);
  }

  get name(): string {
    return this.request.script.name;
  }

  get effect(): Effect {
    return this.request.script.effect;
  }

  override get wantsText(): boolean {
    return !this.request.binary;
  }

  keys(): Keys {
    return this.request.keys;
  }

  encode({ scripts }: Connection): Bytes {
    const { script, keys, args } = this.request;
    const head = scripts.has(script.digest) ? ['EVALSHA', script.digest] : ['EVAL', script.source];
    scripts.add(script.digest);
    if (script.effect !== 'recorded')
      return encodeCommand([...head, keys.length, ...keys, ...args]);

    const { key, token } = (this.recordId ??= this.records.issue());
    return encodeCommand([
      ...head,
      keys.length + 1,
      ...keys,
      key,
      ...args,
      token,
      this.records.ttl,
    ]);
  }

  override refusal(): Refusal | undefined {
    const { reply } = this;
    const isForgotten = reply instanceof Error && reply.message.startsWith('NOSCRIPT');
    return isForgotten ? { cause: reply, remedy: 'resend' } : super.refusal();
  }

  protected resolve(reply: unknown): void {
    if (this.recordId && !this.mayHaveRun) this.records.release(this.recordId);
    this.resolvers.resolve(reply);
  }

  protected reject(error: Error): void {
    this.resolvers.reject(error);
  }
}
