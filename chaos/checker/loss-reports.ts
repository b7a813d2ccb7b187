import type { Anomaly, ClientEvent, Operation } from './history.js';

const MUST_REPORT_MS = 1000;
/** A longer time between two acknowledgements is a pause, in which nothing was written. */
const LONGEST_GAP_MS = 250;

const sinceOf = ({ since }: ClientEvent): number => Number(since);

/** For how long the client was being told of these writes. */
export function writingTime(writes: Operation[]): number {
  const times = writes.map(({ end }) => end!).sort((a, b) => a - b);
  return times.reduce((sum, at, i) => sum + Math.min(at - (times[i - 1] ?? at), LONGEST_GAP_MS), 0);
}

/**
 * `writes-lost` must come when a second of writes is gone, cover what is gone, and never come when
 * nothing is. `lostEarlier` is the last fault's loss, of which word may come late.
 */
export function checkLossReports(
  lost: Operation[],
  events: ClientEvent[],
  lostEarlier: Operation[] = [],
): Anomaly[] {
  const reports = events.filter(
    ({ type, client }) => type === 'writes-lost' && client === 'default',
  );
  const gone = `${lost.length} writes are gone, made over ${writingTime(lost)} ms`;
  if (reports.length === 0) {
    return writingTime(lost) >= MUST_REPORT_MS ? [{ kind: 'loss-unreported', detail: gone }] : [];
  }

  const since = Math.min(...reports.map(sinceOf));
  const atMost = reports.reduce((sum, report) => sum + report.atMost!, 0);
  const said = `writes-lost said at most ${atMost} since ${new Date(since).toISOString()}`;
  if (lost.length === 0) {
    const isLate = lostEarlier.some(({ end }) => end! >= since);
    return isLate ? [] : [{ kind: 'false-alarm', detail: `${said}, but nothing is gone` }];
  }
  const older = lost.find(({ end }) => end! < since);
  if (!older && lost.length <= atMost) return [];
  return [{ kind: 'loss-understated', detail: `${said}, but ${gone}`, operation: older }];
}
