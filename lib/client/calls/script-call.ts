import type { Connection } from '../../wire/connection.js';
import { type Argument, type Bytes, encodeCommand } from '../../wire/resp.js';
import type { Effect } from '../commands/command-table.js';
import type { ClientContext } from '../context.js';
import { Call, type Keys, type ScriptHead } from './call.js';
import type { LuaScript } from './lua-script.js';
import type { RecordId, Records } from './records.js';

export interface ScriptRequest {
  script: LuaScript;
  /** Whole names: `keyPrefix` is not added. Order and replica reads go by these alone. */
  keys: readonly string[];
  args: readonly Argument[];
  /** Strings in the reply come as Buffers. */
  binary?: boolean;
  /** It may run after later calls, so it can go by its digest, as a read does. Not if recorded. */
  isOrderFree?: boolean;
  /** Resolves only once the write would survive a failover, whatever the client's options. */
  isDurable?: boolean;
  /** A `performance.now()` time that shortens `commandTimeout`. */
  deadline?: number;
}

export interface Resolvers<T = unknown> {
  resolve(reply: T): void;
  reject(error: Error): void;
}

/**
 * A run of a `LuaScript`. A server may forget a script at any time, and by the time it says so, the
 * commands behind have run. So only one that may be late goes by its plain digest; for the others,
 * see `ScriptStreak`.
 */
export class ScriptCall extends Call {
  private needsSource = false;
  private wentByDigest = false;
  private recordId?: RecordId;

  constructor(
    context: ClientContext,
    private readonly records: Records,
    private readonly request: ScriptRequest,
    private readonly resolvers: Resolvers,
  ) {
    super(context);
    this.isDurable = request.isDurable === true;
    this.deadline = Math.min(this.deadline, request.deadline ?? Infinity);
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

  override get source(): string | undefined {
    const { script, isOrderFree } = this.request;
    const mayBeLate = script.effect === 'read' || (isOrderFree && script.effect !== 'recorded');
    return mayBeLate ? undefined : script.source;
  }

  encode({ scripts }: Connection, given?: ScriptHead): Bytes {
    const { script, keys, args } = this.request;
    this.wentByDigest = !this.source && !this.needsSource && scripts.has(script.digest);
    scripts.add(script.digest);
    const head: ScriptHead =
      given ?? (this.wentByDigest ? ['EVALSHA', script.digest] : ['EVAL', script.source]);
    if (script.effect === 'recorded') {
      const id = (this.recordId ??= this.records.issue());
      return encodeRecorded(head, keys, args, id, this.records.ttl);
    }
    return encodeCommand([...head, keys.length, ...keys, ...args]);
  }

  /** The call to send in its place, if `error` says that the server has forgotten the script. */
  withSource(error: Error, resolvers: Resolvers): ScriptCall | undefined {
    if (!this.wentByDigest || !error.message.startsWith('NOSCRIPT')) return undefined;
    const { context, records, request, deadline, mayHaveRun } = this;
    const again = new ScriptCall(context, records, request, resolvers);
    return Object.assign(again, { needsSource: true, deadline, mayHaveRun });
  }

  protected resolve(reply: unknown): void {
    if (this.recordId) this.records.release(this.recordId, this.mayHaveRun);
    this.resolvers.resolve(reply);
  }

  protected reject(error: Error): void {
    if (this.recordId) this.records.release(this.recordId, this.mayHaveRun);
    this.resolvers.reject(error);
  }
}

/** A script made by `recordOnce`, with what that takes off the ends of KEYS and ARGV. */
export function encodeRecorded(
  head: ScriptHead,
  keys: readonly Argument[],
  args: readonly Argument[],
  { key, token }: RecordId,
  ttl: number,
): Bytes {
  return encodeCommand([...head, keys.length + 1, ...keys, key, ...args, token, ttl]);
}
