import { outcomeUnknown, unavailable } from '../../errors.js';
import { performance, setImmediate } from '../../wire/clock.js';
import type { Connection } from '../../wire/connection.js';
import type { Bytes } from '../../wire/resp.js';
import type { Effect } from '../commands/command-table.js';
import type { ClientContext } from '../context.js';
import { type Refusal, refusalIn } from '../../wire/refusal.js';

/** The keys that a call touches. `undefined` stands for any key. */
export type Keys = readonly string[] | undefined;

/** What is sent, sent again or given up as a whole: a command, a transaction or a script. */
export abstract class Call {
  readonly startedAt = performance.now();
  deadline: number;
  /** How often it has been sent. */
  attempts = 0;
  /** Set for good once an attempt ends with no answer that can be relied on. */
  mayHaveRun = false;
  isSettled = false;
  /** The same object for the calls of one pipeline. */
  pipeline: object | undefined = undefined;
  /** For a read that a replica may answer: how far that replica must have got. */
  replicaMark: number | undefined = undefined;

  protected reply: unknown = undefined;
  private listeners: ((succeeded: boolean) => void)[] | undefined = undefined;

  constructor(protected readonly context: ClientContext) {
    this.deadline = this.startedAt + context.settings.commandTimeout;
  }

  abstract get name(): string;
  abstract get effect(): Effect;
  abstract keys(): Keys;
  /** Called for each attempt. */
  abstract encode(connection: Connection): Bytes;
  protected abstract resolve(reply: unknown): void;
  protected abstract reject(error: Error): void;

  /** How many of the user's commands it carries. */
  get size(): number {
    return 1;
  }

  /** How many replies an attempt gets. */
  get replies(): number {
    return 1;
  }

  get wantsText(): boolean {
    return false;
  }

  /** Whether a later write to its keys could change its reply. */
  get observes(): boolean {
    return this.effect === 'read';
  }

  /** Takes one reply, and tells whether that was the last of this attempt. */
  receive(reply: unknown): boolean {
    this.reply = reply;
    return true;
  }

  /** Whether the reply says that this attempt did not run. */
  refusal(): Refusal | undefined {
    return refusalIn(this.reply);
  }

  get isErrorReply(): boolean {
    return this.reply instanceof Error;
  }

  /** `listener` runs before the caller learns the outcome. */
  whenSettled(listener: (succeeded: boolean) => void): void {
    (this.listeners ??= []).push(listener);
  }

  /** Passes on what Redis answered. */
  deliver(): void {
    if (this.isErrorReply) return this.abort(this.reply as Error);
    if (this.settle(true)) this.resolve(this.reply);
  }

  /** Gives up, with the code that is true of this call. */
  giveUp(reason: string, cause?: unknown): void {
    if (this.isSettled) return;
    const isUnknown = this.mayHaveRun && this.effect !== 'read';
    this.context.counters[isUnknown ? 'unknownOutcomes' : 'unavailable'] += this.size;
    this.abort((isUnknown ? outcomeUnknown : unavailable)(this.name, reason, cause));
  }

  /** Rejects a turn later, so that a caller who retries at once cannot starve the event loop. */
  rejectSoon(reason: string, cause?: unknown): void {
    setImmediate(() => this.giveUp(reason, cause));
  }

  abort(error: Error): void {
    if (this.settle(false)) this.reject(error);
  }

  protected settle(succeeded: boolean): boolean {
    if (this.isSettled) return false;
    this.isSettled = true;
    if (this.listeners) for (const listener of this.listeners) listener(succeeded);
    return true;
  }
}

export function keysOfAll(calls: readonly Call[]): Keys {
  const lists = calls.map((call) => call.keys());
  return lists.includes(undefined) ? undefined : (lists as string[][]).flat();
}
