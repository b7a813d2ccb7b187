export type ProcessName = 'main' | 'other';

/** One call as its caller saw it. */
export interface Operation {
  /** Unique in a run. */
  id: string;
  workload: string;
  name: string;
  key: string;
  /** What it wrote. */
  value?: string | number;
  /** No setting makes it safe to send again, so any fault may leave its outcome unknown. */
  isUnprotected?: boolean;
  start: number;
  /** Absent while it is pending. */
  end?: number;
  /** `error` is any rejection but the two that an outage may cause. */
  outcome: 'ok' | 'UNAVAILABLE' | 'OUTCOME_UNKNOWN' | 'error' | 'pending';
  reply?: unknown;
  error?: string;
}

/** An event of `events$`. */
export interface ClientEvent {
  at: number;
  type: string;
  client?: string;
  since?: number | Date;
  atMost?: number;
}

/** Something that went wrong. Whether the settings allow it is for `judge` to say. */
export interface Anomaly {
  /** Such as `lost`, `doubled` or `stale-read`. A workload may add its own. */
  kind: string;
  detail: string;
  operation?: Operation;
}

export const isOk = ({ outcome }: Operation): boolean => outcome === 'ok';

export const named = (operations: Operation[], ...names: string[]): Operation[] =>
  operations.filter(({ name }) => names.includes(name));

export function byKey(operations: Operation[]): Map<string, Operation[]> {
  const groups = new Map<string, Operation[]>();
  for (const operation of operations) {
    if (!groups.has(operation.key)) groups.set(operation.key, []);
    groups.get(operation.key)!.push(operation);
  }
  return groups;
}
