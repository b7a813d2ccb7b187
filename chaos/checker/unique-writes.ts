import { type Anomaly, isOk, type Operation } from './history.js';

/** Holds writes of unique values against the values that are stored. */
export function checkPresence(writes: Operation[], stored: string[]): Anomaly[] {
  const counts = new Map<string, number>();
  for (const value of stored) counts.set(value, (counts.get(value) ?? 0) + 1);

  return writes.flatMap((operation) => {
    const count = counts.get(String(operation.value)) ?? 0;
    const detail = `${operation.value} is stored ${count} times`;
    if (count > 1) return { kind: 'doubled', detail, operation };
    if (count === 0 && isOk(operation)) return { kind: 'lost', detail, operation };
    if (count === 1 && operation.outcome === 'UNAVAILABLE') {
      return { kind: 'ran-after-unavailable', detail, operation };
    }
    return [];
  });
}

/** Also holds one client's `RPUSH`es to their order, and each reply to its value's place. */
export function checkList(pushes: Operation[], stored: string[]): Anomaly[] {
  const anomalies = checkPresence(pushes, stored);
  const places = new Map(stored.map((value, index) => [value, index + 1]));
  const isDoubled = new Set(anomalies.map(({ operation }) => operation));
  let furthest = 0;
  for (const operation of pushes) {
    const place = places.get(String(operation.value));
    if (place === undefined || isDoubled.has(operation)) continue;
    const detail = `${operation.value} is at place ${place}`;
    if (place < furthest) {
      anomalies.push({ kind: 'reordered', detail: `${detail}, before an earlier call`, operation });
    } else if (isOk(operation) && operation.reply !== place) {
      anomalies.push({ kind: 'wrong-reply', detail, operation });
    }
    // A write with an unknown outcome "may yet" run, so later ones need not come after it.
    if (isOk(operation)) furthest = Math.max(furthest, place);
  }
  return anomalies;
}

/** Each transaction pushed its value on two lists. */
export function checkAtomicity(writes: Operation[], first: string[], second: string[]): Anomaly[] {
  const [inFirst, inSecond] = [new Set(first), new Set(second)];
  return writes
    .filter(({ value }) => inFirst.has(String(value)) !== inSecond.has(String(value)))
    .map((operation) => ({ kind: 'torn', detail: 'only half of it ran', operation }));
}
