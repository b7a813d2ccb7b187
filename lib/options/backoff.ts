import type { Duration } from './duration.js';

/** A fixed delay, or one that grows by `factor` up to `maxDelay`. */
export type Backoff =
  | Duration
  | {
      /** The first delay. */
      delay?: Duration;
      /** @default 2 */
      factor?: number | string;
      maxDelay?: Duration;
      /** The share of each delay that is random, from 0 to 1. `true` is 0.5. @default 0.5 */
      jitter?: number | boolean | string;
    };

export interface BackoffSettings {
  delay: number;
  factor: number;
  maxDelay: number;
  jitter: number;
}

/** How long to wait after the given number of failed attempts. */
export function backoffDelay(
  { delay, factor, maxDelay, jitter }: BackoffSettings,
  failures: number,
  random: () => number = Math.random,
): number {
  if (delay === 0) return 0;
  return Math.min(delay * factor ** (failures - 1), maxDelay) * (1 - jitter * random());
}

/** The longest that all the waits between `attempts` attempts take. */
export function totalBackoff(backoff: BackoffSettings, attempts: number): number {
  if (attempts === Infinity) return Infinity;
  let total = 0;
  for (let failures = 1; failures < attempts; failures++) {
    const delay = backoffDelay(backoff, failures, () => 0);
    const isSteady = delay === backoffDelay(backoff, failures + 1, () => 0);
    if (isSteady) return total + delay * (attempts - failures);
    total += delay;
  }
  return total;
}
