import { type Anomaly, isOk, type Operation } from './history.js';

/**
 * One caller wrote rising numbers to a key, and read it in between. A read must show the last
 * acknowledged write, unless that was lost, which is an anomaly of its own.
 */
export function checkOwnReads(
  operations: Operation[],
  anomalies: Anomaly[],
  written: (write: Operation) => unknown,
): Anomaly[] {
  const lost = new Set(anomalies.filter(({ kind }) => kind === 'lost').map((one) => one.operation));
  let least = 0;
  return operations.filter(isOk).flatMap((operation) => {
    if (operation.name !== 'read') {
      if (!lost.has(operation)) least = Number(written(operation));
      return [];
    }
    if (Number(operation.reply ?? 0) >= least) return [];
    return { kind: 'stale-read', detail: `${least} had been acknowledged`, operation };
  });
}
