import { performance } from '../../client/index.js';
import { withAliases } from '../key-aliases.js';
import { EvictionLog } from './eviction-log.js';
import { Receipt, receivedUpTo } from './receipt.js';
import { type CacheScriptCall, EVICT } from './scripts.js';

/** With their aliases, this keeps one script at about a millisecond of Redis's time. */
export const EVICTIONS_PER_SCRIPT = 100;

export interface DirectAccess {
  run(call: CacheScriptCall): Promise<unknown>;
  get(key: string): Promise<string | null | undefined>;
}

export function evictionOf(targets: readonly string[]): CacheScriptCall {
  return { script: EVICT, keys: [], args: targets.flatMap(withAliases), evicts: targets };
}

/** Sees to it that whichever server is master has every eviction of this process. */
export class EvictionDelivery {
  readonly log = new EvictionLog();
  /** Counts the changes of server that may have undone an eviction. */
  generation = 0;

  private readonly receipt = new Receipt();
  /** Set from a change of server until its receipt has been read. */
  private firstResent?: number;

  constructor(private readonly redis: DirectAccess) {}

  get hasWorkLeft(): boolean {
    return this.firstResent !== undefined || this.log.isOutstanding;
  }

  /** Runs a script. One that `evicts` is numbered, and resolves to the first part of its reply. */
  async send(call: CacheScriptCall): Promise<unknown> {
    const { receipt, log } = this;
    const { evicts } = call;
    if (!evicts) return this.redis.run(call);
    // A process that has evicted nothing needs no receipt.
    const serial = evicts.length > 0 || log.canBeUndone(performance.now()) ? receipt.issue() : 0;
    try {
      const reply = await this.redis.run({ ...call, args: [receipt.key, serial, ...call.args] });
      const [result, longestLife] = reply as [unknown, number];
      log.acknowledge(evicts, serial, performance.now() + longestLife);
      return result;
    } finally {
      receipt.answered(serial);
    }
  }

  /** Says whether the cache has to wait until the new server has been checked. */
  noteNewServer(): boolean {
    if (!this.log.canBeUndone(performance.now()) && !this.hasWorkLeft) return false;
    this.generation++;
    this.firstResent ??= this.receipt.firstUnanswered;
    return true;
  }

  /** Does one request's worth of the work that is left, or just sees whether Redis answers. */
  async step(): Promise<void> {
    const { firstResent, generation } = this;
    if (firstResent === undefined) return this.deliverSome();
    const receipt = await this.redis.get(this.receipt.key);
    if (generation !== this.generation) return;
    this.log.replayAfter(receivedUpTo(receipt, firstResent), performance.now());
    this.firstResent = undefined;
  }

  /** Hands the client all that is owed, without waiting for an answer. */
  drain(): void {
    while (this.log.hasUnsent) this.deliverSome().catch(() => {});
  }

  private deliverSome(): Promise<void> {
    return this.log.deliver(EVICTIONS_PER_SCRIPT, (targets) => this.send(evictionOf(targets)));
  }
}
