import { type FeatureClient, performance, sleep } from '../../client/index.js';
import { NAMESPACE } from '../keys.js';
import { DEFAULT_TIMEOUT_MS } from '../policy.js';
import type { Warnings } from '../warnings.js';
import { CircuitBreaker } from './circuit-breaker.js';
import { EvictionDelivery } from './eviction-delivery.js';
import { LeaseKeeper } from './lease-keeper.js';
import type { MgetReply, RedisTime } from './record.js';
import { ReplyTimeouts } from './reply-timeouts.js';
import { type Rank, RequestWindow, roomFor, weightOf } from './request-window.js';
import type { CacheScriptCall } from './scripts.js';
import { WriteQueue } from './write-queue.js';

/** Redis was not asked, was late, or refused. A request that was sent may still run. */
export const NO_ANSWER = Symbol('no answer');

const MAX_SCRIPTS_IN_FLIGHT = 512;
/** None holds a value of more than 16 KiB, so this bounds their bytes too. */
const MAX_KEYS_IN_FLIGHT = 1_024;
/** A smaller read counts as this many keys, so that reads gather while Redis is slow. */
const MIN_KEYS_PER_READ = 64;
/** Redis builds all the replies that it has been asked for before it sends one. */
const MAX_LARGE_BYTES_IN_FLIGHT = 2 ** 22;
const TIME = ['TIME'];

/** A write that has had its turn in `writes` waits no further, and can outlast a pause of Redis. */
export type Priority = Rank | 'inTurn';

export type TimedValues = [MgetReply, RedisTime];

/** The cache's way to the master. Nothing here rejects, or waits for a Redis in trouble. */
export class CacheStore {
  readonly prefix: string;
  readonly timeout: number;
  readonly breaker: CircuitBreaker;
  readonly writes: WriteQueue;
  readonly leases = new LeaseKeeper((call, timeout) =>
    this.runIn(this.renewals, call, timeout, 'begun'),
  );

  private readonly delivery: EvictionDelivery;
  private readonly timeouts: ReplyTimeouts;
  private readonly scripts = new RequestWindow(MAX_SCRIPTS_IN_FLIGHT);
  /** Apart, so that they and the work that ends their leases cannot starve each other. */
  private readonly renewals = new RequestWindow(MAX_SCRIPTS_IN_FLIGHT);
  private readonly reads = new RequestWindow(MAX_KEYS_IN_FLIGHT);
  /** Apart, so that a small hit does not queue behind a crowd of large ones. */
  private readonly largeReads = new RequestWindow(MAX_LARGE_BYTES_IN_FLIGHT);

  constructor(
    private readonly client: FeatureClient,
    private readonly warnings: Warnings,
  ) {
    const prefix = (this.prefix = client.settings.keyPrefix + NAMESPACE);
    this.timeout = client.settings.cache.timeout ?? DEFAULT_TIMEOUT_MS;
    this.timeouts = new ReplyTimeouts(client);
    const delivery = (this.delivery = new EvictionDelivery({
      // Always the master: a replica learns late of other processes' evictions.
      run: ({ script, keys, args }) =>
        client.runScript(
          { script, keys: keys.map((key) => prefix + key), args: [prefix, ...args] },
          'master',
        ),
      get: async (key) => (await this.mget([prefix + key]))[0][0],
    }));
    this.breaker = new CircuitBreaker(client, warnings, this.timeout, {
      probe: () => delivery.step(),
      hasWorkLeft: () => delivery.hasWorkLeft,
      tripped: () => this.releaseWaiting(),
    });
    this.writes = new WriteQueue(this.breaker, client.settings.commandTimeout);
    // At once, not at the next call: other processes are reading from the new master too.
    client.watch({ serverChanged: () => void (delivery.noteNewServer() && this.breaker.trip()) });
  }

  run(
    call: CacheScriptCall,
    timeout: number,
    priority: Priority,
    late?: (reply: unknown) => void,
  ): Promise<unknown> {
    return this.runIn(this.scripts, call, timeout, priority, late);
  }

  /** Reads the result of `SETTLE`. */
  isStored(result: unknown): boolean {
    if (typeof result === 'string') this.breaker.noteFailure(new Error(result));
    return result === 1;
  }

  /** Sends it whatever the state of Redis, and waits for nothing. */
  runAnyway(call: CacheScriptCall): void {
    this.delivery.send(call).catch(() => {});
  }

  /** Reads the keys, with their prefix, that `take` gives when the turn has come. */
  fetch(take: () => string[], timeout: number): Promise<TimedValues | typeof NO_ANSWER> {
    let names: string[];
    const send = (): Promise<TimedValues> => this.mget((names = take()));
    const room = (): number => Math.max(names.length, MIN_KEYS_PER_READ);
    return this.ask(this.reads, { timeout, isWrite: false, bytes: 0, send, room, priority: 'new' });
  }

  /** Reads keys, with their prefix, that are known to hold about so many bytes. */
  fetchLarge(
    names: string[],
    bytes: number,
    timeout: number,
  ): Promise<TimedValues | typeof NO_ANSWER> {
    const send = (): Promise<TimedValues> => this.mget(names);
    const room = (): number => Math.max(bytes, 1);
    return this.ask(this.largeReads, {
      timeout,
      isWrite: false,
      bytes: 0,
      send,
      room,
      priority: 'new',
    });
  }

  /** Keeps evictions that Redis may not have got. The cache is not used until it has them. */
  owe(targets: readonly string[]): void {
    this.delivery.log.owe(targets);
    if (this.breaker.isStopped) this.warnOfLoss();
    else this.breaker.trip();
  }

  /** Lets the writes under way end, and hands the client all that is owed, to deliver as it closes. */
  async drain(ms: number): Promise<void> {
    const { breaker, scripts, writes } = this;
    const isBusy = (): boolean => !scripts.isIdle || !writes.isIdle;
    const until = performance.now() + ms;
    while (isBusy() && (breaker.allowsWrites || writes.isHolding) && performance.now() < until) {
      await sleep(2);
    }
    if (isBusy()) {
      breaker.trip();
      this.giveUp();
      await sleep(0);
    }
    this.delivery.drain();
  }

  stop(): void {
    if (this.delivery.log.isOutstanding) this.warnOfLoss();
    this.breaker.isStopped = true;
    this.giveUp();
  }

  /** Ends every wait, for a turn or for an answer. The writes among them become owed. */
  private giveUp(): void {
    this.writes.giveUp();
    this.releaseWaiting();
    this.timeouts.expireAll();
  }

  private runIn(
    window: RequestWindow,
    call: CacheScriptCall,
    timeout: number,
    priority: Priority,
    late?: (reply: unknown) => void,
  ): Promise<unknown> {
    const send = (): Promise<unknown> => this.delivery.send(call);
    const isWrite = call.script.effect !== 'read';
    let bytes = weightOf(isWrite ? call.script.source.length : 0, call.tags ?? 0);
    for (const key of call.keys) bytes += this.prefix.length + key.length;
    for (const arg of call.args) if (typeof arg === 'string') bytes += arg.length;
    return this.ask(window, { timeout, priority, isWrite, bytes, send, late });
  }

  private mget(names: string[]): Promise<TimedValues> {
    const reply = this.client.read([['MGET', ...names], TIME], names);
    this.client.flush();
    return reply as Promise<TimedValues>;
  }

  private ask<T>(window: RequestWindow, request: TimedRequest<T>): Promise<T | typeof NO_ANSWER> {
    const { breaker, delivery, timeouts, writes } = this;
    const { timeout, priority, isWrite, bytes, send, late } = request;
    return new Promise((resolve) => {
      let isGivenUp = false;
      const giveUp = (): void => {
        isGivenUp = true;
        resolve(NO_ANSWER);
      };
      const isAllowed = (): boolean => (isWrite ? breaker.allowsWrites : breaker.allowsReads);
      const begin = (): void => {
        if (!isAllowed()) return giveUp();
        const wait = timeouts.add(timeout, () => {
          breaker.trip(timeout, `Redis did not answer within ${timeout} ms`);
          if (priority === 'inTurn') writes.afterPause(giveUp);
          else giveUp();
        });
        window.enter(
          () => {
            if (!isAllowed()) {
              timeouts.end(wait);
              giveUp();
              return 0;
            }
            const { generation } = delivery;
            timeouts.noteSent(wait, bytes);
            const sent = send();
            const room = request.room?.() ?? roomFor(bytes);
            sent.then(
              (reply) => {
                timeouts.end(wait);
                // A request that was resent to a new master is ahead of the replayed evictions.
                const isGood = !isGivenUp && generation === delivery.generation;
                resolve(isGood ? reply : NO_ANSWER);
                if (!isGood) late?.(reply);
                window.leave(room);
              },
              (error: Error) => {
                timeouts.end(wait);
                if (!isGivenUp) breaker.noteFailure(error);
                giveUp();
                window.leave(room);
              },
            );
            return room;
          },
          priority === 'inTurn' ? 'urgent' : priority,
        );
      };
      if (priority === 'inTurn') writes.afterPause(begin);
      else begin();
    });
  }

  private releaseWaiting(): void {
    for (const window of [this.scripts, this.renewals, this.reads, this.largeReads])
      window.release();
  }

  private warnOfLoss(): void {
    const { name } = this.client.settings;
    const message = `Redis did not get some evictions of '${name}'; those entries last until their ttl.`;
    this.warnings.once(`lost ${name}`, message);
  }
}

interface TimedRequest<T> {
  timeout: number;
  priority: Priority;
  isWrite: boolean;
  bytes: number;
  send: () => Promise<T>;
  /** What it takes of its window, if `bytes` does not tell. Asked after `send`. */
  room?: () => number;
  /** Gets a reply that came after `NO_ANSWER`. */
  late?: (reply: T) => void;
}
