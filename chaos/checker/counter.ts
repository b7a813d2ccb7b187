import { type Anomaly, isOk, type Operation } from './history.js';

/** Holds one caller's increments, made one after another, against their replies and the total. */
export function checkCounter(increments: Operation[], stored: number): Anomaly[] {
  const anomalies: Anomaly[] = [];
  const standing: Operation[] = [];
  let known = 0;
  let unsure = 0;
  let refused: Operation | undefined;

  const observe = (count: number, witness?: Operation): void => {
    const detail = `the count was ${known}, and then ${count}`;
    while (Number(standing.at(-1)?.reply ?? 0) > count) {
      anomalies.push({ kind: 'lost', detail, operation: standing.pop() });
    }
    if (count > known + unsure) {
      const kind = refused ? 'ran-after-unavailable' : 'doubled';
      anomalies.push({ kind, detail, operation: refused ?? witness });
    }
    unsure = Math.max(0, unsure - Math.max(0, count - known));
    known = count;
    refused = undefined;
  };

  for (const operation of increments) {
    if (isOk(operation)) {
      observe(Number(operation.reply) - 1, operation);
      standing.push(operation);
      known++;
    } else if (operation.outcome === 'UNAVAILABLE') refused = operation;
    else unsure++;
  }
  observe(stored, increments.at(-1));
  return anomalies;
}
