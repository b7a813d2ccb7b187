import { setTimeout as sleep } from 'node:timers/promises';
import type { Argument, FeatureClient, LuaScript } from '../../client/index.js';
import { RedisSentinelError } from '../../errors.js';
import { NAMESPACE } from '../keys.js';
import type { Warnings } from '../warnings.js';
import { Deadlines } from './deadlines.js';
import { EvictionLog } from './eviction-log.js';
import { EVICT } from './scripts.js';

export const NO_ANSWER = Symbol('no answer');
/** Keeps one script at about a millisecond of Redis's time. */
export const EVICTIONS_PER_SCRIPT = 250;
const PROBE_PAUSE_MS = 200;
const TIME = ['TIME'];

export interface Request {
  script: LuaScript;
  /** Without the prefix. */
  keys: readonly string[];
  args: readonly Argument[];
}

/**
 * Decides whether Redis is asked at all. It shuts when an answer is late or an eviction is owed,
 * and opens once a single probe has delivered what is owed and is answered in time.
 */
export class Gate {
  readonly prefix: string;
  readonly evictions = new EvictionLog();

  private readonly deadlines = new Deadlines();
  private replays = 0;
  private isRecovering = false;
  private isStopped = false;

  constructor(
    private readonly client: FeatureClient,
    private readonly warnings: Warnings,
    /** The client's own cache timeout. */
    private readonly timeout: number,
  ) {
    this.prefix = client.settings.keyPrefix + NAMESPACE;
  }

  get isOpen(): boolean {
    return !this.isRecovering && !this.isStopped && !this.client.isUnreachable;
  }

  /** While Sentinel promotes a replica, reads go on and writes would only wait. */
  get takesWrites(): boolean {
    return this.isOpen && !this.client.isFailingOver;
  }

  /** A new server may lack the last evictions that the old one acknowledged. */
  replayEvictions(lastReplyAt: number): void {
    this.evictions.replay(lastReplyAt);
    if (!this.evictions.isOutstanding) return;
    this.replays++;
    this.shut();
  }

  /** Always to the master: a replica learns late of other processes' evictions. */
  send({ script, keys, args }: Request): Promise<unknown> {
    const { prefix } = this;
    return this.client.runScript(
      { script, keys: keys.map((key) => prefix + key), args: [prefix, ...args] },
      'master',
    );
  }

  /** The values of these keys, and Redis's time. */
  fetch(keys: readonly string[]): Promise<unknown> {
    const names = keys.map((key) => this.prefix + key);
    return this.client.read([['MGET', ...names], TIME], names);
  }

  /** The reply, or `NO_ANSWER`. The request itself cannot be called back, and may run late. */
  within(timeout: number, reply: Promise<unknown>): Promise<unknown> {
    const { replays } = this;
    return new Promise((resolve) => {
      const deadline = this.deadlines.add(timeout, () => {
        this.shut(timeout, `Redis did not answer within ${timeout} ms`);
        resolve(NO_ANSWER);
      });
      reply.then(
        (value) => {
          this.deadlines.meet(deadline);
          // A request that was resent to a new master is ahead of the replayed evictions.
          resolve(replays === this.replays ? value : NO_ANSWER);
        },
        (error: Error) => {
          if (this.deadlines.meet(deadline)) this.noteFailure(error);
          resolve(NO_ANSWER);
        },
      );
    });
  }

  owe(targets: readonly string[]): void {
    this.evictions.owe(targets);
    if (this.isStopped) this.warnOfLoss();
    else this.shut();
  }

  /** Hands the client all that is owed, which then has its `shutdownTimeout` to deliver it. */
  drain(): void {
    while (this.evictions.hasUnsent) this.probe().catch(() => {});
  }

  stop(): void {
    if (this.evictions.isOutstanding) this.warnOfLoss();
    this.isStopped = true;
    this.deadlines.expireAll();
  }

  private warnOfLoss(): void {
    const { name } = this.client.settings;
    const message = `Redis did not get some evictions of '${name}'; those entries last until their ttl.`;
    this.warnings.once(`lost ${name}`, message);
  }

  private noteFailure(error: Error): void {
    if (error instanceof RedisSentinelError) return this.shut(this.timeout, 'Redis is away');
    // A refusal costs no wait, and a full Redis still has hits to give.
    const [code] = error.message.split(' ');
    this.warnings.once(`refusal ${code}`, `Redis refused a command of the cache: ${error.message}`);
  }

  private shut(timeout = 0, reason?: string): void {
    if (this.isRecovering || this.isStopped) return;
    this.isRecovering = true;
    if (reason) {
      const { name } = this.client.settings;
      this.warnings.seldom(`bypass ${name}`, `${reason}; the cache of '${name}' is passed by.`);
    }
    void this.recover(Math.max(timeout, this.timeout));
  }

  private probe(): Promise<void> {
    return this.evictions.deliver(EVICTIONS_PER_SCRIPT, (args) =>
      this.send({ script: EVICT, keys: [], args }),
    );
  }

  /** The probe waits in the client's queue, so it goes out the moment that Redis is back. */
  private async recover(timeout: number): Promise<void> {
    for (let setbacks = 0; !this.isStopped;) {
      const sentAt = performance.now();
      try {
        await this.probe();
        if (this.evictions.isOutstanding) continue;
        if (performance.now() - sentAt <= timeout) break;
        if (setbacks++ === 0) continue;
      } catch (error) {
        this.noteFailure(error as Error);
      }
      await sleep(PROBE_PAUSE_MS, undefined, { ref: false });
    }
    this.isRecovering = false;
  }
}
