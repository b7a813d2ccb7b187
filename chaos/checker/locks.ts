import type { Anomaly, Operation } from './history.js';

/** One grant as its holder saw it, in microseconds of the clock that all processes share. */
export interface Tenure {
  token: number;
  from: number;
  /** The last moment at which the holder found that its signal had not fired. */
  until: number;
  /** Redis lacked the lock before the signal had fired, so only luck kept a second holder out. */
  hasVanished?: boolean;
}

/** No tenure of a lock may overlap another, and each must have a higher token than the last. */
export function checkTenures(operations: Operation[]): Anomaly[] {
  const tenureOf = ({ reply }: Operation): Tenure => reply as Tenure;
  const granted = operations
    .filter(({ reply }) => reply)
    .sort((a, b) => tenureOf(a).from - tenureOf(b).from);

  const anomalies: Anomaly[] = [];
  let [heldUntil, lastToken] = [0, 0];
  for (const operation of granted) {
    const { token, from, until, hasVanished } = tenureOf(operation);
    if (from < heldUntil) {
      const detail = `it began ${(heldUntil - from) / 1000} ms before the last holder had stopped`;
      anomalies.push({ kind: 'two-holders', detail, operation });
    }
    if (hasVanished) {
      anomalies.push({
        kind: 'lock-vanished',
        detail: 'Redis lacked it during its lease',
        operation,
      });
    }
    if (token <= lastToken) {
      anomalies.push({ kind: 'token-fell', detail: `${token} came after ${lastToken}`, operation });
    }
    [heldUntil, lastToken] = [Math.max(heldUntil, until), token];
  }
  return anomalies;
}
