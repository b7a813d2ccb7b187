import type { Fields } from '../../wire/resp.js';

/** Where the master's replication stream stood after all writes up to `mark`. */
export interface Sample {
  mark: number;
  /** Offsets compare only within one history. */
  history: string;
  offset: number;
  at: number;
}

export const UNFIT = -1;

/** Keeps the samples of the last `keepMs`. A fit replica must have passed the oldest. */
export function addSample(samples: readonly Sample[], sample: Sample, keepMs: number): Sample[] {
  const kept = samples.filter(
    ({ history, at }) => history === sample.history && sample.at - at <= keepMs,
  );
  return [...kept, sample];
}

/**
 * The highest mark that a replica has passed, from its `INFO replication`, or `UNFIT`.
 * `mayBeUnlinked` is for when the master is gone: no replica is linked then, and none falls behind.
 */
export function replicaProgress(
  info: Fields,
  samples: readonly Sample[],
  mayBeUnlinked: boolean,
): number {
  const isSound =
    info.role === 'slave' &&
    info.master_sync_in_progress === '0' &&
    (info.master_link_status === 'up' || mayBeUnlinked);
  if (!isSound) return UNFIT;

  const offset = Number(info.slave_repl_offset);
  const passed = samples.findLast(
    (sample) => sample.history === info.master_replid && sample.offset <= offset,
  );
  return passed?.mark ?? UNFIT;
}
