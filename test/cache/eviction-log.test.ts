import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';
import { range } from './support.js';

import {
  EvictionLog,
  MAX_OWED_EVICTIONS,
  MAX_REMEMBERED_EVICTIONS,
} from '../../lib/cache/store/eviction-log.js';
import { receivedUpTo } from '../../lib/cache/store/receipt.js';

const many = (prefix: string, count: number) => range(count + 1).map((i) => prefix + i);

async function owedBy(log: EvictionLog) {
  const sent: string[] = [];
  while (log.isOutstanding) await log.deliver(1_000, async (some) => sent.push(...some));
  return sent;
}

describe('the log of evictions', () => {
  it('sends again what failed, and what was evicted anew while it was on its way', async () => {
    const log = new EvictionLog();
    log.owe(['a']);
    await expect(log.deliver(9, () => Promise.reject(new Error('lost')))).rejects.toThrow('lost');
    await log.deliver(9, async () => log.owe(['a']));
    expect(await owedBy(log)).toEqual(['a']);
  });

  it('replays what the new server lacks, unless its entries have expired anyway', async () => {
    const log = new EvictionLog();
    log.acknowledge(['received'], 1, 1_000);
    log.acknowledge(['expired'], 2, 1_000);
    log.acknowledge(['lost'], 3, 900_000);
    log.replayAfter(1, 600_000);
    expect(await owedBy(log)).toEqual(['lost']);
  });

  it.each([
    ['entry::', 'stamp:all'],
    ['entry:a%3Ab:', 'stamp:name:a:b'],
  ])('evicts in place of too many of %s the whole of %s', async (prefix, wider) => {
    const log = new EvictionLog();
    log.owe(many(prefix, MAX_OWED_EVICTIONS));
    expect(await owedBy(log)).toEqual([wider]);

    log.acknowledge(many(prefix, MAX_REMEMBERED_EVICTIONS), 1, 90_000);
    log.replayAfter(1, 60_000);
    expect(await owedBy(log)).toEqual([]);
    log.replayAfter(0, 60_000);
    expect(await owedBy(log)).toContain(wider);
  });
});

describe('a receipt', () => {
  /** As the scripts keep it. */
  function receiptOf(serials: number[]) {
    let [before, from, last] = [0, 0, 0];
    for (const serial of serials) {
      if (!last || serial > last + 1) [before, from] = [last, serial];
      last = Math.max(last, serial);
    }
    return last ? `${before} ${from} ${last}` : null;
  }

  it('never vouches for a write that was lost, whatever was refused or sent again', () => {
    const serials = fc.subarray(range(12).map((i) => i + 1));
    fc.assert(
      fc.property(serials, fc.nat(12), fc.nat(12), serials, (ran, copied, answered, resent) => {
        const has = [...ran.filter((n) => n <= copied), ...resent.filter((n) => n > answered)];
        const upTo = receivedUpTo(receiptOf(has), answered + 1);
        return ran.every((n) => n > answered || n > upTo || has.includes(n));
      }),
      { seed: 14, numRuns: 5_000 },
    );
  });

  it('vouches for all that an unbroken history has', () => {
    expect(receivedUpTo(receiptOf([1, 2, 3, 4]), 4)).toBe(4);
    expect(receivedUpTo(receiptOf([1, 2, 3, 5]), 4)).toBe(3);
    expect(receivedUpTo('rubbish', 4)).toBe(0);
  });
});
