import { isUtf8 } from 'node:buffer';
import { type Refusal, refusalIn } from '../../wire/refusal.js';
import type { Argument } from '../../wire/resp.js';
import type { CommandCall } from './command-call.js';
import { RecordedCall, type Recorder } from './recorded-call.js';
import { replyError } from './reply-error.js';
import { unwrapFailure, unwrapReply, type WrappedScript } from './wrap-script.js';

/** The source of an `EVAL` that may write, if Redis would take its arguments. */
export function recordableSource({ command, effect }: CommandCall): string | undefined {
  if (effect === 'read' || command.name.toLowerCase() !== 'eval') return undefined;
  const [source, keyCount] = command.args as (string | Buffer)[];
  if (!/^(0|[1-9]\d*)$/.test(String(keyCount)) || Number(keyCount) > command.args.length - 2) {
    return undefined;
  }
  if (typeof source !== 'string' && !isUtf8(source!)) return undefined;
  const text = String(source);
  return !text.startsWith('#!') || /^#!lua\b.*\r?\n/.test(text) ? text : undefined;
}

/** A user's script, run under a record. */
export class RecordedScript extends RecordedCall {
  constructor(
    recorder: Recorder,
    private readonly call: CommandCall,
    private readonly script: WrappedScript,
  ) {
    const given = call.command.args as Argument[];
    const firstArg = 2 + Number(given[1]);
    const args = [...given.slice(firstArg), homeOf(call, recorder)];
    const keys = given.slice(2, firstArg);
    super(recorder, [call], { keys, args, needsRedis7: true });
  }

  override get wantsText(): boolean {
    return this.call.wantsText;
  }

  /** A script that failed may have written, so its error is no error of this call's. */
  override receive(reply: unknown): boolean {
    const failure = reply instanceof Error && unwrapFailure(reply.message, this.script);
    return super.receive(failure ? ['.', replyError(failure)] : reply);
  }

  override refusal(): Refusal | undefined {
    const reply = this.reply as Error | unknown[];
    return refusalIn(Array.isArray(reply) && String(reply[0]) === '.' ? reply[1] : reply);
  }

  get source(): string {
    return this.script.source;
  }

  protected resolve(reply: unknown): void {
    this.call.receive(unwrapReply(reply as unknown[]));
    this.call.deliver();
  }

  protected override reject(error: Error): void {
    // Its wording would be about the wrapper.
    if (error.message.startsWith('ERR Error compiling script')) this.recorder.sendPlain(this.call);
    else super.reject(error);
  }
}

/** The `db` for `outcomeOf`. `SELECT` needs a right, so it is asked for only where it may be needed. */
export function homeOf({ command }: CommandCall, { context }: Recorder): Argument {
  const args = command.args as Argument[];
  return /select/i.test(String(args[0])) || args.some(isSelect) ? context.settings.db : '';
}

const isSelect = (arg: Argument): boolean =>
  typeof arg !== 'number' && arg.length === 6 && String(arg).toUpperCase() === 'SELECT';
