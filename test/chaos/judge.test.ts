import { describe, expect, it } from '@jest/globals';
import type { ClientEvent, Operation } from '../../chaos/checker/history.js';
import { checkOutcomes, type ClientSettings, judge } from '../../chaos/checker/judge.js';
import { checkLossReports } from '../../chaos/checker/loss-reports.js';
import { kinds, operation } from './operations.js';

const DURABLE: ClientSettings = {
  waitForReplicas: 'auto',
  exactlyOnce: true,
  commandTimeout: 15_000,
};
const DEFAULT: ClientSettings = { waitForReplicas: 0, exactlyOnce: false, commandTimeout: 15_000 };
const SHORT = { recoveredAt: 5_000 };
const LONG = { recoveredAt: 20_000 };
const PLANNED = { ...SHORT, isPlanned: true };

describe('an outcome', () => {
  const unknown = { outcome: 'OUTCOME_UNKNOWN' } as const;
  it.each<[string, Partial<Operation>, ClientSettings, typeof SHORT, string[]]>([
    ['a slow reply', { end: 14_000 }, DURABLE, SHORT, []],
    ['a reply long after the deadline', { end: 17_000 }, DURABLE, LONG, ['hung']],
    ['none', { end: undefined, outcome: 'pending' }, DEFAULT, LONG, ['hung']],
    ['a timeout in a long outage', { ...unknown, end: 15_000 }, DURABLE, LONG, []],
    ['a timeout in a short outage', { ...unknown, end: 15_000 }, DURABLE, SHORT, ['rejected']],
    ['giving up early in a long outage', { ...unknown, end: 900 }, DURABLE, LONG, ['rejected']],
    ['unknown, without exactlyOnce', unknown, DEFAULT, SHORT, []],
    ['unknown, for a PUBLISH', { ...unknown, isUnprotected: true }, DURABLE, SHORT, []],
    ['unknown, in a planned failover', unknown, DEFAULT, PLANNED, ['rejected']],
    ['unavailable in a short outage', { outcome: 'UNAVAILABLE' }, DEFAULT, SHORT, ['rejected']],
    ['any other error', { outcome: 'error', end: 15_000 }, DEFAULT, LONG, ['rejected']],
  ])('is judged: %s', (_, fields, settings, circumstances, expected) => {
    const anomalies = checkOutcomes([operation(fields)], settings.commandTimeout);
    expect(kinds(judge(anomalies, settings, circumstances))).toEqual(expected);
  });
});

describe('an anomaly', () => {
  const all = ['lost', 'message-lost', 'doubled'].map((kind) => ({ kind, detail: '' }));

  it('is allowed only where the guarantees say so', () => {
    expect(kinds(judge(all, DURABLE, SHORT))).toEqual(['lost', 'doubled']);
    expect(kinds(judge(all, DEFAULT, SHORT))).toEqual(['doubled']);
    expect(kinds(judge(all, DEFAULT, PLANNED))).toEqual(['lost', 'message-lost', 'doubled']);
    expect(kinds(judge(all, DURABLE, { ...SHORT, destroysData: true }))).toEqual(['doubled']);
  });
});

describe('writes-lost', () => {
  const lostAt = (...times: number[]) => times.map((end) => operation({ end }));
  const second = lostAt(100, 300, 500, 700, 900, 1100);
  const report = (since: number, atMost: number): ClientEvent[] => [
    { at: 5_000, type: 'writes-lost', client: 'default', since, atMost },
  ];

  it('must come when a second of writes is gone', () => {
    expect(kinds(checkLossReports(second, []))).toEqual(['loss-unreported']);
    expect(checkLossReports(second, report(50, 6))).toEqual([]);
  });

  it('need not come for less, even with a pause between the writes', () => {
    expect(checkLossReports(second.slice(1), [])).toEqual([]);
    expect(checkLossReports(lostAt(100, 4_000), [])).toEqual([]);
  });

  it('must cover every write that is gone', () => {
    expect(kinds(checkLossReports(second, report(50, 5)))).toEqual(['loss-understated']);
    expect(kinds(checkLossReports(second, report(200, 9)))).toEqual(['loss-understated']);
  });

  it('must not come when nothing is gone, but may come late', () => {
    expect(kinds(checkLossReports([], report(50, 6)))).toEqual(['false-alarm']);
    expect(checkLossReports([], report(50, 6), second)).toEqual([]);
    expect(kinds(checkLossReports([], report(2_000, 6), second))).toEqual(['false-alarm']);
  });
});

it('excuses word of a loss only if an emptied master was in use before a replica brought the data back', () => {
  const found: any[] = [{ kind: 'false-alarm' }, { kind: 'stale-read' }];
  const emptied = { ...SHORT, destroysData: true };

  expect(judge(found, DURABLE, emptied)).toEqual(found);
  expect(judge(found, DURABLE, { ...emptied, wasEmptyInUse: true })).toEqual([]);
});
