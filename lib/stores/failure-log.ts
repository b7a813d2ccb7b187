import { type FeatureClient, performance } from '../client/index.js';

const QUIET_MS = 60_000;

/** Warns of failures that a store hides from its callers, at most once a minute. */
export function failureLog(client: FeatureClient, consequence: string): (error: unknown) => void {
  let warnedAt = -Infinity;
  return (error) => {
    const now = performance.now();
    if (now - warnedAt < QUIET_MS) return;
    warnedAt = now;
    client.warn(`${consequence}: ${(error as Error).message}`);
  };
}
