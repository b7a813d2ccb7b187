import type { Anomaly, Operation } from '../../chaos/checker/history.js';

/** A made-up call, which succeeded unless `fields` says otherwise. */
export const operation = (fields: Partial<Operation>): Operation => ({
  id: '1',
  workload: 'test',
  name: 'write',
  key: 'key',
  start: 0,
  end: 1,
  outcome: 'ok',
  ...fields,
});

export const kinds = (anomalies: Anomaly[]): string[] => anomalies.map(({ kind }) => kind);
