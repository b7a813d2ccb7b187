import { expect, it } from '@jest/globals';
import fc from 'fast-check';
import {
  type Claim,
  decide,
  GOSSIP_MS,
  NO_DECISION,
  type Decision,
} from '../../lib/topology/decide.js';

const SEEDED = { seed: 20261220, numRuns: 500 };
const node = (port: number) => ({ host: 'h', port });
const claim = (port: number, epoch: number, isPromoting = false): Claim => ({
  master: node(port),
  epoch,
  isPromoting,
});
const at = (port: number, epoch: number): Decision => ({
  master: node(port),
  epoch,
  isHolding: false,
});
const anyClaim = fc.tuple(fc.nat(2), fc.nat(3), fc.boolean()).map((parts) => claim(...parts));

it('gives the same decision for claims in any order', () => {
  const shuffled = fc
    .array(anyClaim, { maxLength: 5 })
    .chain((claims) =>
      fc.tuple(fc.constant(claims), fc.shuffledSubarray(claims, { minLength: claims.length })),
    );
  fc.assert(
    fc.property(shuffled, fc.constantFrom(NO_DECISION, at(1, 2)), (orders, previous) => {
      const [first, second] = orders.map((claims) =>
        decide(previous, { claims, sentinels: 5, now: 0 }),
      );
      expect(first).toEqual(second);
    }),
    SEEDED,
  );
});

it('never lets writes go to the old master once it has heard of a failover, in whatever order news comes', () => {
  // Sentinel 0 leads. Each step moves one sentinel on, or cuts it off, or brings it back.
  const stories = [
    [claim(1, 0, true), claim(2, 1)],
    [claim(1, 0), claim(2, 1)],
    [claim(1, 0), claim(2, 1)],
  ];
  const steps = fc.array(fc.tuple(fc.nat(2), fc.constantFrom('advance', 'toggle')), {
    maxLength: 20,
  });
  fc.assert(
    fc.property(steps, (events) => {
      const stage = [0, 0, 0];
      const isHeard = [true, true, true];
      let decision = at(1, 0);
      let lostLeader;
      let hasSwitched = false;
      for (const [now, [who, what]] of events.entries()) {
        if (what === 'advance') stage[who] = 1;
        else isHeard[who] = !isHeard[who];
        if (!isHeard[0]) lostLeader ??= { epoch: 0, at: now };
        const claims = stories.map((story, i) => story[stage[i]]).filter((_, i) => isHeard[i]);
        decision = decide(decision, { claims, sentinels: 3, lostLeader, doubtedAt: now, now });

        hasSwitched ||= claims.some(({ epoch }) => epoch === 1);
        expect(decision).toMatchObject({
          master: node(hasSwitched ? 2 : 1),
          isHolding: !hasSwitched,
        });
      }
    }),
    SEEDED,
  );
});

it('ends with the master that all sentinels agree on, whatever came before', () => {
  fc.assert(
    fc.property(
      fc.array(fc.array(anyClaim, { maxLength: 3 })),
      fc.nat(2),
      fc.nat(3),
      (history, port, epoch) => {
        const agreed = Array(3).fill(claim(port, epoch));
        const decision = [...history, agreed, agreed].reduce(
          (previous, claims, step) =>
            decide(previous, { claims, sentinels: 3, now: step * GOSSIP_MS }),
          NO_DECISION,
        );
        expect(decision).toEqual(at(port, epoch));
      },
    ),
    SEEDED,
  );
});

it('keeps its master when no sentinel answers', () => {
  expect(decide(at(1, 4), { claims: [], sentinels: 3, now: 1e9, doubtedAt: 1e9 })).toEqual(
    at(1, 4),
  );
});

it('follows a lone sentinel with older news only when its own master has failed', () => {
  const evidence = { claims: [claim(1, 0)], sentinels: 3 };
  const unbacked = decide(at(2, 1), { ...evidence, now: 0 });

  expect(decide(unbacked, { ...evidence, now: 60_000 }).master).toEqual(node(2));
  expect(decide(unbacked, { ...evidence, now: 60_000, doubtedAt: 60_000 }).master).toEqual(node(1));
});

it('stops holding for a lost leader once the others have had time to hear of it', () => {
  const evidence = { claims: [claim(1, 0)], sentinels: 3, lostLeader: { epoch: 0, at: 0 } };

  expect(decide(at(1, 0), { ...evidence, now: GOSSIP_MS - 1 }).isHolding).toBe(true);
  expect(decide(at(1, 0), { ...evidence, now: GOSSIP_MS }).isHolding).toBe(false);
});

it('ends on the same master for the same sentinels, whatever it heard first', () => {
  const anyView = fc
    .tuple(anyClaim, fc.boolean())
    .map(([one, isMasterDown]) => ({ ...one, isMasterDown }));
  const views = (minLength: number) => fc.array(anyView, { minLength, maxLength: 3 });
  fc.assert(
    fc.property(fc.array(views(0)), views(2), (history, last) => {
      const settle = (heard: Claim[][]) =>
        [...heard, last, last].reduce(
          (previous, claims, step) =>
            decide(previous, { claims, sentinels: 3, now: step * GOSSIP_MS }),
          NO_DECISION,
        );
      expect(settle(history)).toEqual(settle([]));
    }),
    SEEDED,
  );
});

it('leaves the dead master of a higher epoch for the one that most sentinels reach', () => {
  const claims = [{ ...claim(1, 5), isMasterDown: true }, claim(2, 0), claim(2, 0)];
  const waiting = decide(at(1, 5), { claims, sentinels: 3, now: 0 });

  expect(waiting.master).toEqual(node(1));
  expect(decide(waiting, { claims, sentinels: 3, now: GOSSIP_MS })).toEqual(at(2, 0));
});
