import { expect, it } from '@jest/globals';
import fc from 'fast-check';
import { isConfirmed } from '../../lib/client/durability/confirmation-rule.js';
import type { GroupReport } from '../../lib/topology/observe.js';
import { assess, NO_STANDING } from '../../lib/topology/standing.js';

const SEEDED = { seed: 20261220, numRuns: 2_000 };
const node = (port: number) => ({ host: 'h', port });
const master = node(0);
const DOWN_AFTER_MS = 1_000;

function report(now: number, replicas: boolean[], more: Partial<GroupReport> = {}): GroupReport {
  return {
    master,
    epoch: 0,
    isPromoting: false,
    isMasterDown: false,
    isChallenged: false,
    holdsDownVotes: false,
    askedAt: now,
    lastReplyAt: now,
    quorum: 2,
    downAfterMs: DOWN_AFTER_MS,
    failoverTimeoutMs: 180_000,
    replicas: replicas.map((isUp, at) => ({
      ...node(at + 1),
      isUp,
      isLinked: isUp,
      isReplica: true,
      isEligible: true,
    })),
    replicaCount: replicas.length,
    peerCount: 2,
    peers: [],
    ...more,
  };
}
const survey = (now: number, reports: GroupReport[], stopped = 0) => ({
  master,
  reports,
  silent: [],
  sentinels: 3,
  stopped,
  isHolding: false,
  now,
});

it("never confirms under 'auto' what a partition can lose, whoever is on which side", () => {
  const sides = (length: number) =>
    fc.array(fc.boolean(), { minLength: length, maxLength: length });
  const cuts = fc.record({
    sentinelsWithMaster: sides(3),
    sentinelsHeard: sides(3),
    replicasWithMaster: fc.array(fc.boolean(), { minLength: 1, maxLength: 3 }),
    quorum: fc.constantFrom(1, 2),
  });
  fc.assert(
    fc.property(cuts, ({ sentinelsWithMaster, sentinelsHeard, replicasWithMaster, quorum }) => {
      const all = replicasWithMaster.map(() => true);
      const cutOff = sentinelsWithMaster.filter((isWith) => !isWith).length;
      const count = replicasWithMaster.filter(Boolean).length;
      let standing = assess(NO_STANDING, survey(0, Array(3).fill(report(0, all, { quorum }))));

      // The cut comes at 1 ms, and the first write behind it at 2 ms.
      let wasConfirmed = false;
      for (let now = 50; now < 10_000; now += 250) {
        const isLate = now > DOWN_AFTER_MS;
        const reports = sentinelsWithMaster
          .map((isWith) =>
            report(
              now,
              replicasWithMaster.map((side) => side === isWith || !isLate),
              {
                quorum,
                lastReplyAt: isWith ? now : isLate ? undefined : 0,
                isMasterDown: !isWith && isLate,
              },
            ),
          )
          .filter((_, at) => sentinelsHeard[at]);
        standing = assess(standing, survey(now, reports));
        wasConfirmed ||= isConfirmed(
          'auto',
          { count, inSync: all.length, shortSince: 50 },
          standing,
          now,
        );
      }

      const heardWithMaster = sentinelsWithMaster.filter(
        (isWith, at) => isWith && sentinelsHeard[at],
      ).length;
      if (count === all.length) expect(wasConfirmed).toBe(true);
      else if (cutOff >= quorum) expect(wasConfirmed).toBe(false);
      else if (heardWithMaster > 3 - quorum) expect(wasConfirmed).toBe(true);
    }),
    { ...SEEDED, numRuns: 400 },
  );
});

it('asks a contested master for every replica, and any master for as many as were named', () => {
  const cases = fc.record({
    requirement: fc.constantFrom<number | 'auto'>('auto', 1, 2),
    count: fc.nat(3),
    promotable: fc.nat(3),
    isContested: fc.boolean(),
    cannotFailOver: fc.boolean(),
    reachedAt: fc.nat(5_000),
    safeUntil: fc.nat(9_000),
  });
  fc.assert(
    fc.property(cases, ({ requirement, count, ...standing }) => {
      const seen = { count, inSync: 2, shortSince: 1_000 };
      if (
        !isConfirmed(
          requirement,
          seen,
          { ...NO_STANDING, ...standing, known: standing.promotable },
          5_000,
        )
      )
        return;
      if (requirement !== 'auto') expect(count).toBeGreaterThanOrEqual(requirement);
      if (standing.isContested)
        expect(count).toBeGreaterThanOrEqual(Math.max(standing.promotable, 1));
      if (count === 0 && !standing.cannotFailOver)
        expect(standing.safeUntil).toBeGreaterThan(5_000);
    }),
    SEEDED,
  );
});

it('goes on past a dead replica when the sentinels are stopped, but not when they are cut off', () => {
  const confirms = (stopped: number, wasUp: boolean) => {
    const before = assess(
      NO_STANDING,
      survey(
        0,
        [1, 2, 3].map(() => report(0, [true, wasUp])),
      ),
    );
    const standing = assess(before, survey(60_000, [], stopped));
    return isConfirmed(
      'auto',
      { count: 1, inSync: wasUp ? 2 : 1, shortSince: 0 },
      standing,
      60_000,
    );
  };

  expect([confirms(3, false), confirms(0, false), confirms(3, true)]).toEqual([true, false, false]);
});

it('does not leave a replica behind while its silent sentinel could lead a failover on old votes', () => {
  const confirms = (now: number, holdsDownVotes: boolean) => {
    const reports = [report(now, [true, false]), report(now, [true, false])];
    const silent = [report(0, [true, true], { holdsDownVotes })];
    const standing = assess(NO_STANDING, { ...survey(now, reports), silent });
    return isConfirmed('auto', { count: 1, inSync: 2, shortSince: 1_000 }, standing, now);
  };

  expect([confirms(9_000, true), confirms(20_000, true), confirms(9_000, false)]).toEqual([
    false,
    true,
    true,
  ]);
});

it('does not count out a replica that the leader of a failover reaches', () => {
  const others = [report(0, [true, false]), report(0, [true, false])];
  const promotable = (leaderReachesIt: boolean) => {
    const reports = [...others, report(0, [true, leaderReachesIt], { isPromoting: true })];
    return assess(NO_STANDING, { ...survey(0, reports), isHolding: true }).promotable;
  };

  expect([promotable(true), promotable(false)]).toEqual([2, 1]);
});

it('needs every replica in a failover, since the one that confirms may be the one counted out', () => {
  const reports = [false, false, true].map((isPromoting) =>
    report(0, [true, false], { isPromoting }),
  );
  const standing = assess(NO_STANDING, { ...survey(0, reports), isHolding: true });
  const confirms = (count: number) =>
    isConfirmed('auto', { count, inSync: 2, shortSince: 0 }, standing, 1);

  expect([confirms(1), confirms(2)]).toEqual([false, true]);
});
