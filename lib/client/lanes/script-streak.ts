import type { Connection } from '../../wire/connection.js';
import type { Refusal } from '../../wire/refusal.js';
import type { Call, ScriptHead } from '../calls/call.js';
import { digestOf } from '../calls/lua-script.js';

/** Redis hashes a shorter source in less time than it takes to run it. */
const MIN_SOURCE_LENGTH = 1_000;
/** Hashing this much costs Redis some 3 ms, which outweighs the round trip at a streak's end. */
const MIN_STREAK_LENGTH = 2 ** 20;

const FORGOTTEN = /^NOSCRIPT No matching script/;
const FORBIDDEN = /^(NOPERM .*|ERR unknown command )['`]evalsha['`]/i;

/**
 * Lets a long run of writes by one script go by digest, and still keep its order.
 *
 * The digest is that of a copy which only this connection loads. So if the server forgets it, it
 * refuses every call from there on, and they are sent again in order. Any other write waits until
 * the run has been answered.
 */
export class ScriptStreak {
  private source?: string;
  /** How much of it has been sent in a row. */
  private length = 0;
  private copy?: { head: ScriptHead; original: string };

  /**
   * The connection's descriptor in the server. No other open one has it, and later ones get it
   * again, which bounds the copies on a server that never drops a script.
   */
  private owner?: string;
  private mayAskOwner: boolean;

  constructor(
    private readonly connection: Connection,
    maxAttempts: number,
  ) {
    // A forgotten script must not use up a call's attempts.
    this.mayAskOwner = maxAttempts === Infinity && connection.identity.seenAs !== undefined;
  }

  /** Whether `call` must wait for those that are out. */
  holdsBack(call: Call): boolean {
    return this.copy !== undefined && call.effect !== 'read' && call.source !== this.source;
  }

  /** What to send in place of `EVAL` and its source, for a call that is not held back. */
  headFor(call: Call): ScriptHead | undefined {
    if (call.effect === 'read') return undefined;
    const { source } = call;
    if (source !== this.source) this.restart(source);
    if (this.copy) return this.copy.head;
    if (source === undefined || source.length < MIN_SOURCE_LENGTH) return undefined;
    this.length += source.length;
    if (this.length < MIN_STREAK_LENGTH) return undefined;
    if (this.mayAskOwner) this.askOwner();
    if (this.owner === undefined) return undefined;

    const copy = `${source} --${this.owner}`;
    this.copy = { head: ['EVALSHA', digestOf(copy)], original: digestOf(source) };
    return ['EVAL', copy];
  }

  /** Hides the copy from an error reply, and tells whether it says that the copy did not run. */
  refusalOf(call: Call, reply: unknown): Refusal | undefined {
    const { copy } = this;
    if (!copy || !call.wentByCopy || !(reply instanceof Error)) return undefined;
    reply.message = reply.message.replace(copy.head[1], copy.original);
    if (FORBIDDEN.test(reply.message)) this.owner = undefined;
    else if (!FORGOTTEN.test(reply.message)) return undefined;
    return { cause: reply, remedy: 'resend' };
  }

  /** Only while no call is out that went by the copy. */
  restart(source?: string): void {
    this.source = source;
    this.length = 0;
    this.copy = undefined;
  }

  private askOwner(): void {
    this.mayAskOwner = false;
    this.connection.call(['CLIENT', 'INFO']).then(
      (line) => (this.owner = /\bfd=(\d+)/.exec(String(line))?.[1]),
      () => {},
    );
  }
}
