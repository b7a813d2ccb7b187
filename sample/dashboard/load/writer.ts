import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { type RedisSentinelClient, RedisSentinelError } from 'nestjs-redis-sentinel';
import type { WriterState } from '../dashboard-state.js';
import type { Timeline } from '../timeline.js';
import { Ledger, type Outcome, type Tally } from './ledger.js';
import { RateHistory } from './rate-history.js';

const TICK_MS = 25;
const WRITES_PER_TICK = 5;
const MAX_IN_FLIGHT = 20;
const COUNTERS = 1_000;
const AUDIT_INTERVAL_MS = 500;
/** A longer time without an acknowledgement is a pause. */
const PAUSE_MS = 400;
/** For a process that dies before it can delete its key. */
const KEY_TTL_SECONDS = 24 * 60 * 60;

/** Sends one client's share of the demo load, and checks it against what Redis holds. */
export class Writer {
  private readonly tally: Tally = { acknowledged: 0, lost: 0, doubled: 0, unknown: 0, failed: 0 };
  private readonly history = new RateHistory();
  private running?: Promise<void>;
  private isWriting = false;
  private heardAt = 0;
  private lastPauseMs: number | null = null;

  constructor(
    private readonly client: string,
    private readonly redis: RedisSentinelClient,
    private readonly timeline: Timeline,
  ) {}

  /** Starts, unless it is running. When no longer wanted, it audits once more and cleans up. */
  runWhile(isWanted: () => boolean): Promise<void> {
    return (this.running ??= this.run(isWanted).finally(() => (this.running = undefined)));
  }

  stateAt(now: number): WriterState {
    const silence = this.isWriting ? Math.round(performance.now() - this.heardAt) : 0;
    return {
      client: this.client,
      ...this.tally,
      pausedForMs: silence > PAUSE_MS ? silence : null,
      lastPauseMs: this.lastPauseMs,
      rates: this.history.ratesAt(now),
    };
  }

  private async run(isWanted: () => boolean): Promise<void> {
    const key = `sample-dashboard:${this.client}:${randomUUID()}`;
    const ledger = new Ledger(COUNTERS, this.tally);
    this.isWriting = true;
    await Promise.all([this.keepWriting(key, ledger, isWanted), this.keepAuditing(key, ledger)]);
    await this.audit(key, ledger);
    await this.redis.unlink(key).catch(leaveToExpiry);
  }

  private async keepWriting(key: string, ledger: Ledger, isWanted: () => boolean): Promise<void> {
    const inFlight = new Set<Promise<unknown>>();
    this.heardAt = performance.now();
    while (isWanted()) {
      this.history.add(0);
      for (let sent = 0; sent < WRITES_PER_TICK && inFlight.size < MAX_IN_FLIGHT; sent++) {
        const counter = ledger.begin();
        if (counter === undefined) break;
        const write: Promise<unknown> = this.write(key, counter)
          .then((outcome) => ledger.settle(counter, outcome))
          .then(() => inFlight.delete(write));
        inFlight.add(write);
      }
      // To the next multiple, so that late timers do not add up to a lower rate.
      await sleep(Math.ceil(TICK_MS - (performance.now() % TICK_MS)) + 1);
    }
    await Promise.all(inFlight);
    this.isWriting = false;
  }

  private async keepAuditing(key: string, ledger: Ledger): Promise<void> {
    while (this.isWriting) {
      this.redis.expire(key, KEY_TTL_SECONDS).catch(leaveToExpiry);
      await this.audit(key, ledger);
      await sleep(AUDIT_INTERVAL_MS);
    }
  }

  /** An increment shows in Redis whether it ran never, once or twice. */
  private async write(key: string, counter: number): Promise<Outcome> {
    try {
      await this.redis.hincrby(key, String(counter), 1);
    } catch (error) {
      const isUnknown = error instanceof RedisSentinelError && error.code === 'OUTCOME_UNKNOWN';
      return isUnknown ? 'unknown' : 'failed';
    }
    this.noteAcknowledgement();
    return 'acknowledged';
  }

  private noteAcknowledgement(): void {
    const silence = Math.round(performance.now() - this.heardAt);
    this.heardAt = performance.now();
    this.history.add(1);
    if (silence <= PAUSE_MS) return;
    this.lastPauseMs = silence;
    const seconds = (silence / 1_000).toFixed(2);
    this.timeline.add('resumed', `The ${this.client} client writes again after ${seconds} s`);
  }

  private async audit(key: string, ledger: Ledger): Promise<void> {
    try {
      await ledger.audit(() => this.redis.master.hgetall(key));
    } catch (error) {
      const [reason] = (error as Error).message.split('. ');
      this.timeline.add('audit-failed', `Could not check the ${this.client} client: ${reason}`);
    }
  }
}

/** The writes and the audits already show that Redis is in trouble. */
function leaveToExpiry(): void {}
