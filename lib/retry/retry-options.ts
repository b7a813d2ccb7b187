import type { Backoff, BackoffSettings } from '../options/backoff.js';
import type { Duration } from '../options/duration.js';
import {
  backoff,
  check,
  defined,
  flag,
  group,
  integer,
  timeout,
} from '../options/value-schemas.js';

export interface RedisRetryOptions {
  /** How often the work may run, the first time included. @default 3 */
  attempts?: number;
  /** The pause between attempts. @default { delay: 100, factor: 2, maxDelay: '1s', jitter: 0.5 } */
  backoff?: Backoff;
  /**
   * How long the caller waits for all attempts and pauses together. The default leaves a first
   * attempt alone, since that may be slow for reasons other than Redis; one that you set does not.
   * @default '15s'
   */
  budget?: Duration;
  /**
   * Whether running the work twice does no harm.
   * @default true for GET, HEAD and OPTIONS handlers, and false for all else
   */
  idempotent?: boolean;
}

/** Checked options. What was not given is left out, so that one set can be laid over another. */
export interface RetrySettings {
  attempts?: number;
  backoff?: BackoffSettings;
  budget?: number;
  idempotent?: boolean;
}

export const RETRY_DEFAULTS = {
  attempts: 3,
  backoff: { delay: 100, factor: 2, maxDelay: 1_000, jitter: 0.5 },
  // As long as the default commandTimeout: a call that has waited that out is not made again.
  budget: 15_000,
};

const schema = group(
  {
    attempts: integer(1),
    backoff: backoff(RETRY_DEFAULTS.backoff),
    budget: timeout(1),
    idempotent: flag,
  },
  { retries: 'use attempts, which counts the first', delay: 'use backoff', timeout: 'use budget' },
);

export function checkRetryOptions(options: unknown, owner: string): RetrySettings {
  return defined(check(schema, options ?? {}, owner));
}
