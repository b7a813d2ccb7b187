import { expect, it } from '@jest/globals';
import fc from 'fast-check';
import { DataChange } from '../../lib/client/durability/data-change.js';
import { findLoss, type Span } from '../../lib/client/durability/find-loss.js';
import type { Position } from '../../lib/client/durability/position.js';

const at = (history: string, offset: number, more: Partial<Position> = {}): Position => ({
  runId: history,
  history,
  offset,
  hasKeys: true,
  startedEmpty: false,
  changes: undefined,
  liveReplicas: 0,
  ...more,
});
const span = (start: Position, change: DataChange): Span => ({
  start,
  change,
  acknowledged: 1,
  earliest: start.offset,
});

it('tells of every second of lost writes, of nothing else, and within its bounds', () => {
  const steps = fc.array(
    fc.record({ pause: fc.nat(1_500), isOurs: fc.boolean(), changes: fc.boolean() }),
    { maxLength: 40 },
  );
  fc.assert(
    fc.property(steps, fc.nat(40), (history, replicated) => {
      const spans: Span[] = [];
      const gone: number[] = [];
      let [now, offset, sampledAt] = [0, 0, -Infinity];
      for (const { pause, isOurs, changes } of history) {
        now += pause;
        if (isOurs && now - sampledAt >= 1_000) {
          sampledAt = now;
          spans.push({
            start: at('old', offset),
            change: DataChange.None,
            acknowledged: 0,
            earliest: now,
          });
        }
        if (changes) offset++;
        if (!isOurs) continue;
        spans.at(-1)!.acknowledged++;
        if (changes) spans.at(-1)!.change = DataChange.Certain;
        if (changes && offset > replicated) gone.push(now);
      }

      const loss = findLoss(
        spans,
        at('new', 99, { forkedFrom: { history: 'old', offset: replicated } }),
      );
      if (gone.length === 0) expect(loss).toBeUndefined();
      if (gone.at(-1)! - gone[0] >= 1_000) expect(loss).toBeDefined();
      if (loss) {
        expect(loss.atMost).toBeGreaterThanOrEqual(gone.length);
        expect(loss.since).toBeLessThanOrEqual(gone[0]);
      }
    }),
    { seed: 20261220, numRuns: 2_000 },
  );
});

it('counts all of a history as lost when the next master never followed it', () => {
  const spans = [span(at('a', 1), DataChange.Certain), span(at('b', 9), DataChange.Certain)];

  expect(findLoss(spans, at('c', 9, { forkedFrom: { history: 'a', offset: 9 } }))).toBeDefined();
  expect(
    findLoss(spans, at('c', 20, { forkedFrom: { history: 'b', offset: 20 } })),
  ).toBeUndefined();
});

it('does not guess about a server that restarted with data, or about scripts that changed nothing', () => {
  const scripts = (changes: string[]) =>
    changes.map((count, index) => span(at('a', index, { changes: count }), DataChange.Unknown));
  const empty = at('b', 0, { startedEmpty: true });

  expect(findLoss([span(at('a', 1), DataChange.Certain)], at('b', 0))).toBeUndefined();
  expect(findLoss(scripts(['7', '7', '7']), empty)).toBeUndefined();
  expect(findLoss(scripts(['7', '8', '9']), empty)).toMatchObject({ atMost: 3 });
});
