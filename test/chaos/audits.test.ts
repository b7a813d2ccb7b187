import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';
import { checkCounter } from '../../chaos/checker/counter.js';
import type { Operation } from '../../chaos/checker/history.js';
import { checkMessages } from '../../chaos/checker/messages.js';
import { checkOwnReads } from '../../chaos/checker/reads.js';
import { checkAtomicity, checkList } from '../../chaos/checker/unique-writes.js';
import { kinds, operation } from './operations.js';

type Result = number | 'UNAVAILABLE' | 'OUTCOME_UNKNOWN';

/** Calls that wrote a, b, c and so on, with these results. */
const calls = (...results: Result[]): Operation[] =>
  results.map((result, index) =>
    operation({
      value: String.fromCharCode(97 + index),
      ...(typeof result === 'number' ? { reply: result } : { outcome: result }),
    }),
  );

describe('a list', () => {
  it.each<[Result[], string, string[]]>([
    [[1, 2], 'ab', []],
    [[1, 'OUTCOME_UNKNOWN', 'UNAVAILABLE', 2], 'ad', []],
    [['OUTCOME_UNKNOWN', 1], 'ba', []],
    [[1, 2], 'a', ['lost']],
    [[1, 3], 'abb', ['doubled']],
    [['OUTCOME_UNKNOWN'], 'aa', ['doubled']],
    [[1, 'UNAVAILABLE'], 'ab', ['ran-after-unavailable']],
    [[2, 1], 'ba', ['reordered']],
    [[1, 5], 'ab', ['wrong-reply']],
  ])('with the results %j that holds %s shows %j', (results, stored, expected) => {
    expect(kinds(checkList(calls(...results), [...stored]))).toEqual(expected);
  });

  it('shows a transaction of which either half is missing', () => {
    const torn = checkAtomicity(calls(1, 2, 3, 4), ['a', 'b'], ['a', 'c']);
    expect(torn.map((anomaly) => anomaly.operation!.value)).toEqual(['b', 'c']);
  });
});

describe('a counter', () => {
  it.each<[Result[], number, string[]]>([
    [[1, 2, 3], 3, []],
    [['OUTCOME_UNKNOWN', 1, 3], 3, []],
    [[1, 2, 3], 1, ['lost', 'lost']],
    [[1, 2, 2, 3], 3, ['lost']],
    [[1, 3], 3, ['doubled']],
    [[1, 2], 3, ['doubled']],
    [['OUTCOME_UNKNOWN', 2, 4], 4, ['doubled']],
    [[1, 'UNAVAILABLE', 3], 3, ['ran-after-unavailable']],
  ])('with the results %j that ends at %d shows %j', (results, stored, expected) => {
    expect(kinds(checkCounter(calls(...results), stored))).toEqual(expected);
  });

  it('finds nothing in any truthful history', () => {
    const step = fc.constantFrom('ok', 'refused', 'unknown, ran', 'unknown, did not run');
    const isClean = fc.property(fc.array(step), (steps) => {
      let count = 0;
      const results = steps.map((one): Result => {
        if (one === 'ok') return ++count;
        if (one === 'unknown, ran') count++;
        return one === 'refused' ? 'UNAVAILABLE' : 'OUTCOME_UNKNOWN';
      });
      expect(checkCounter(calls(...results), count)).toEqual([]);
    });
    fc.assert(isClean, { seed: 1 });
  });
});

describe('reads of own writes', () => {
  const [first, second] = [operation({ value: 1 }), operation({ value: 2 })];
  const read = (reply: string | null) => operation({ name: 'read', reply });
  const check = (history: Operation[], lost: Operation[] = []) => {
    const anomalies = lost.map((one) => ({ kind: 'lost', detail: '', operation: one }));
    return kinds(checkOwnReads(history, anomalies, ({ value }) => value));
  };

  it('are stale if they miss an acknowledged write', () => {
    expect(check([read(null), first, read('1'), second, read('2')])).toEqual([]);
    expect(check([first, read(null)])).toEqual(['stale-read']);
    expect(check([first, second, read('2'), read('1')])).toEqual(['stale-read']);
  });

  it('may miss one that is lost or unsure, but not the one before it', () => {
    expect(check([first, { ...second, outcome: 'OUTCOME_UNKNOWN' }, read('1')])).toEqual([]);
    expect(check([first, second, read('1')], [second])).toEqual([]);
    expect(check([first, second, read(null)], [second])).toEqual(['stale-read']);
  });
});

describe('messages', () => {
  it.each<[Result[], string, string[]]>([
    [[1, 1, 1, 1], 'bc', []],
    [[1, 'OUTCOME_UNKNOWN', 1], 'ac', []],
    [[1, 1, 1], 'ac', ['message-lost']],
    [[1, 1], 'abb', ['message-doubled']],
    [[1, 'UNAVAILABLE'], 'ab', ['ran-after-unavailable']],
  ])('published with %j and heard as %s show %j', (results, heard, expected) => {
    expect(kinds(checkMessages(calls(...results), [...heard]))).toEqual(expected);
  });
});
