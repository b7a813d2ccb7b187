import type { ThrottlerStorage } from '@nestjs/throttler';
import type { RedisSentinelClient } from '../../client/index.js';
import { invalidOption } from '../../errors.js';
import type { Duration } from '../../options/duration.js';
import { show } from '../../options/show.js';
import { check, group, oneOf, timeout } from '../../options/value-schemas.js';
import { failureLog } from '../failure-log.js';
import { storeClientOf } from '../store-client.js';
import { DEFAULT_TIMEOUT_MS } from '../time-limit.js';
import { HitCounter } from './hit-counter.js';

export interface RedisThrottlerStorageOptions {
  /** How long a request waits for a Redis that is away. Default: `'250ms'`. */
  timeout?: Duration;
  /** What happens to a request that cannot be counted. `'reject'` gives 429. Default: `'allow'`. */
  whenDown?: 'allow' | 'reject';
}

type ThrottlerRecord = Awaited<ReturnType<ThrottlerStorage['increment']>>;

const OWNER = 'RedisThrottlerStorage';
const schema = group({ timeout: timeout(1), whenDown: oneOf('allow', 'reject') });

/** Stands in for `Infinity`, which Redis takes for no time. */
const CENTURY_MS = 100 * 365 * 86_400_000;

/** A storage for @nestjs/throttler that answers as its own does, for all processes together. */
export class RedisThrottlerStorage implements ThrottlerStorage {
  // #fields, so that logging the throttler's options cannot print credentials.
  readonly #counter: HitCounter;
  readonly #rejectsWhenDown: boolean;
  readonly #logFailure: (error: unknown) => void;

  constructor(client: RedisSentinelClient, options: RedisThrottlerStorageOptions = {}) {
    const own = storeClientOf(client, OWNER);
    const { timeout = DEFAULT_TIMEOUT_MS, whenDown } = check(schema, options, OWNER);
    this.#counter = new HitCounter(own, timeout);
    this.#rejectsWhenDown = whenDown === 'reject';
    const fate = this.#rejectsWhenDown ? 'rejects' : 'allows';
    this.#logFailure = failureLog(own, `The throttler ${fate} requests that it cannot count`);
  }

  increment(
    key: string,
    ttl: number,
    limit: number,
    blockDuration: number,
    throttlerName: string,
  ): Promise<ThrottlerRecord> {
    return new Promise((resolve) => {
      this.#counter.add({
        key,
        throttlerName: String(throttlerName),
        ttl: wholeMs(ttl, 'ttl'),
        limit: numberOf(limit, 'limit'),
        blockDuration: wholeMs(blockDuration, 'blockDuration'),
        counted: (hits, windowMs, blockMs) => resolve(recordOf(hits, windowMs, blockMs)),
        failed: (error) => {
          this.#logFailure(error);
          resolve(this.#rejectsWhenDown ? recordOf(+limit + 1, 1_000, 1_000) : recordOf(0, ttl));
        },
      });
    });
  }
}

function recordOf(totalHits: number, windowMs: number, blockMs?: number): ThrottlerRecord {
  return {
    totalHits,
    timeToExpire: Math.ceil(windowMs / 1000),
    isBlocked: blockMs !== undefined,
    timeToBlockExpire: Math.ceil((blockMs ?? 0) / 1000),
  };
}

function wholeMs(value: number, option: string): number {
  return Math.min(Math.max(Math.ceil(numberOf(value, option)), 0), CENTURY_MS);
}

/** Early releases of the throttler pass on digits from the environment as text. */
function numberOf(value: unknown, option: string): number {
  const number = Number(value);
  if (!Number.isNaN(number)) return number;
  throw invalidOption(`${option} of the throttler`, `${show(value)} is not a number.`);
}
