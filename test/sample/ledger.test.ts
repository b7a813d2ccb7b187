import { expect, it } from '@jest/globals';
import fc from 'fast-check';
import { Ledger } from '../../sample/dashboard/load/ledger.js';

function open(size: number) {
  const tally = { acknowledged: 0, lost: 0, doubled: 0, unknown: 0, failed: 0 };
  const ledger = new Ledger(size, tally);
  const held: number[] = Array(size).fill(0);
  const read = async () => held.map(String);
  return { tally, ledger, held, read };
}

it('counts every lost and doubled write once, over many laps of its counters', async () => {
  const write = fc.constantFrom(
    ['acknowledged', 1],
    ['acknowledged', 0],
    ['acknowledged', 2],
    ['unknown', 0],
    ['unknown', 1],
    ['failed', 0],
  );
  const writes = fc.array(fc.tuple(write, fc.boolean()), { maxLength: 100, size: 'max' });
  await fc.assert(
    fc.asyncProperty(fc.integer({ min: 1, max: 5 }), writes, async (size, steps) => {
      const { tally, ledger, held, read } = open(size);
      const truth = { ...tally };
      for (const [[outcome, runs], isAudited] of steps) {
        const counter = ledger.begin() ?? (await ledger.audit(read), ledger.begin()!);
        held[counter] += runs;
        if (isAudited) await ledger.audit(read);
        ledger.settle(counter, outcome);
        truth[outcome]++;
        if (outcome === 'acknowledged' && runs !== 1) truth[runs ? 'doubled' : 'lost']++;
      }
      await ledger.audit(read);
      await ledger.audit(read);
      expect(tally).toEqual(truth);
    }),
    { seed: 7 },
  );
});

it('does not call a write lost that came after the read', async () => {
  const { tally, ledger, held, read } = open(2);
  const audit = ledger.audit(read);
  held[0]++;
  ledger.settle(ledger.begin()!, 'acknowledged');
  await audit;
  expect(tally).toMatchObject({ acknowledged: 1, lost: 0 });
});

it('finds the loss of writes that earlier audits had seen', async () => {
  const { tally, ledger, held, read } = open(2);
  for (let write = 0; write < 9; write++) {
    const counter = ledger.begin()!;
    held[counter]++;
    ledger.settle(counter, 'acknowledged');
    await ledger.audit(read);
  }
  held.fill(0);
  await ledger.audit(read);
  expect(tally).toMatchObject({ acknowledged: 9, lost: 9 });
});
