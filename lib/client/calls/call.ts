import { outcomeUnknown, unavailable } from '../../errors.js';
import { performance, setImmediate } from '../../wire/clock.js';
import type { Connection } from '../../wire/connection.js';
import type { Bytes } from '../../wire/resp.js';
import type { Effect } from '../commands/command-table.js';
import type { ClientContext } from '../context.js';
import type { Requirement } from '../durability/confirmation-rule.js';
import { requirementOn } from '../durability/confirmations.js';
import { type DataChange, dataChangeOf } from '../durability/data-change.js';
import type { Span } from '../durability/find-loss.js';
import { type Refusal, refusalIn } from '../../wire/refusal.js';

/** The keys that a call touches. `undefined` stands for any key. */
export type Keys = readonly string[] | undefined;

export type ScriptHead = readonly [command: 'EVAL' | 'EVALSHA', script: string];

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
  /** Confirmed as under `waitForReplicas: 'auto'`, whatever the client's options. */
  isDurable = false;
  /** For a write: where the ledger has it. */
  span: Span | undefined = undefined;
  /** Its bytes, once it has been found large enough to be past a server's limit. */
  largeSize = 0;
  /** How often in a row the server closed the connection while it was out. */
  closes = 0;
  /** It was out on a connection that we gave up for its silence, so it may just be slow. */
  wasSilent = false;
  /** Its last attempt ran the connection's own copy of its script. */
  wentByCopy = false;

  protected reply: unknown = undefined;
  private listeners: ((succeeded: boolean) => void)[] | undefined = undefined;

  constructor(protected readonly context: ClientContext) {
    this.deadline = this.startedAt + context.settings.commandTimeout;
  }

  abstract get name(): string;
  abstract get effect(): Effect;
  abstract keys(): Keys;
  /** Called for each attempt. `head` takes the place of `EVAL` and `source`. */
  abstract encode(connection: Connection, head?: ScriptHead): Bytes;
  protected abstract resolve(reply: unknown): void;
  protected abstract reject(error: Error): void;

  /** The Lua that it sends, if it is one `EVAL`. */
  get source(): string | undefined {
    return undefined;
  }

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

  /** Whether Redis may rightly take long to answer it. */
  get mayBlock(): boolean {
    return false;
  }

  /** What must confirm it, if it is a write. */
  get requirement(): Requirement {
    const { topology, settings } = this.context;
    return requirementOn(topology, this.isDurable ? 'auto' : settings.waitForReplicas);
  }

  get dataChange(): DataChange {
    return dataChangeOf(this.name, this.reply);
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

  /** Passes on the reply to a write that can stand. */
  acknowledge(): void {
    this.context.ledger.acknowledge(this);
    this.deliver();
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
