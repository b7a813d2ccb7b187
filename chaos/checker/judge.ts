import type { Traits } from '../faults/fault.js';
import type { Anomaly, Operation } from './history.js';

export interface ClientSettings {
  waitForReplicas: number | 'auto';
  exactlyOnce: boolean;
  commandTimeout: number;
}

/** What the client was up against. */
export interface Circumstances extends Traits {
  /** When the deployment was whole again. */
  recoveredAt: number;
  /** A master that had lost its data served for a while, though Sentinel may have replaced it later. */
  wasEmptyInUse?: boolean;
}

/** For timers on a busy machine, and for the client to find the deployment whole. */
export const SLACK_MS = 1500;

/** The calls that hung or were rejected. */
export function checkOutcomes(operations: Operation[], commandTimeout: number): Anomaly[] {
  return operations.flatMap((operation) => {
    const { start, end, outcome, error } = operation;
    if (end === undefined) return { kind: 'hung', detail: 'it never settled', operation };
    if (end - start > commandTimeout + SLACK_MS) {
      return { kind: 'hung', detail: `it took ${end - start} ms`, operation };
    }
    return outcome === 'ok' ? [] : { kind: 'rejected', detail: error ?? outcome, operation };
  });
}

/** Keeps the anomalies that break a promise of docs/guarantees.md. */
export function judge(
  anomalies: Anomaly[],
  settings: ClientSettings,
  { isPlanned = false, destroysData = false, wasEmptyInUse, recoveredAt }: Circumstances,
): Anomaly[] {
  const mayReject = ({ outcome, start, end, isUnprotected }: Operation): boolean => {
    if (outcome === 'error') return false;
    const deadline = start + settings.commandTimeout;
    if (end! > deadline - SLACK_MS && deadline < recoveredAt + SLACK_MS) return true;
    if (isPlanned || outcome === 'UNAVAILABLE') return false;
    return !settings.exactlyOnce || Boolean(isUnprotected);
  };

  return anomalies.filter(({ kind, operation }) => {
    switch (kind) {
      case 'lost':
        return !destroysData && (isPlanned || settings.waitForReplicas !== 0);
      case 'lock-vanished':
        return !destroysData;
      case 'rejected':
        return !mayReject(operation!);
      case 'message-lost':
        return isPlanned;
      case 'false-alarm':
      case 'stale-read':
        return !wasEmptyInUse;
      default:
        return true;
    }
  });
}
