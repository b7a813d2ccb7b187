import { type Address, formatAddress, sameAddress } from '../options/address.js';
import { GOSSIP_MS } from './decide.js';
import type { GroupReport, ReplicaReport } from './observe.js';

/** How sure the master is to stay master. Times are those of `performance.now()`. */
export interface Standing {
  /** Most sentinels name it and reach it. */
  isBacked: boolean;
  /** Most sentinels have had a reply from it since then. */
  reachedAt: number;
  /** Too few sentinels can call it down before then to replace it. */
  safeUntil: number;
  /** When a quorum of sentinels was last seen to call it down. */
  downAt: number;
  /** That was of late, so a failover now is no planned one. */
  wasChallenged: boolean;
  /** Every sentinel that runs has answered this app since then. */
  heardAllAt: number;
  /** A failover may be under way, if only out of this app's hearing. */
  isContested: boolean;
  /** So many sentinels are known to be stopped that no failover can happen. */
  cannotFailOver: boolean;
  /** How many replicas Sentinel might promote. */
  promotable: number;
  /** How many of them should keep up: all but a master that was replaced and has not come back. */
  expected: number;
  /** Whether one of them runs as a replica, and so may be about to catch up. */
  hasLiveReplica: boolean;
}

export interface Survey {
  master: Address;
  /** The master before this one, and when a quorum last called it down. */
  replaced?: { master: Address; downAt: number };
  /** One for each sentinel that answers and knows the group. */
  reports: readonly GroupReport[];
  sentinels: number;
  /** How many of them refuse connections, which tells a stopped process from a cut network. */
  stopped: number;
  isHolding: boolean;
  now: number;
}

export const NO_STANDING: Standing = {
  isBacked: false,
  reachedAt: -Infinity,
  safeUntil: -Infinity,
  downAt: -Infinity,
  wasChallenged: false,
  heardAllAt: -Infinity,
  isContested: false,
  cannotFailOver: false,
  promotable: 0,
  expected: 0,
  hasLiveReplica: false,
};

/** However long Sentinel waits, so that a cut-off master is not trusted for half a minute. */
const MAX_TRUST_MS = 1_000;
/** A leader needs up to two seconds to promote a replica, and the news must then reach the others. */
const UNHEARD_FAILOVER_MS = 2_000 + GOSSIP_MS;

/** Sentinel's own constants. */
const DOWN_VOTE_MS = 5_000;
const MAX_ELECTION_MS = 10_000;

/** Pure. `previous` must be of the same master. */
export function assess(previous: Standing, survey: Survey): Standing {
  const { master, sentinels, stopped, now } = survey;
  const reports = survey.reports.filter((report) => sameAddress(report.master, master));
  const majority = Math.floor(sentinels / 2) + 1;
  const quorum = Math.min(majority, ...reports.map((report) => report.quorum));
  // Sentinels vote for whoever asks, so those that do not vouch must also be fewer than the quorum.
  const needed = Math.max(majority, sentinels - stopped - quorum + 1);

  const vouchers = reports.filter((report) => report.lastReplyAt !== undefined);
  const agreed = (count: number, time: (report: GroupReport) => number): number =>
    vouchers.map(time).sort((a, b) => b - a)[count - 1] ?? -Infinity;
  const safeUntil = agreed(needed, (one) => one.askedAt + Math.min(one.downAfterMs, MAX_TRUST_MS));

  const downAt = reports.some((report) => report.isChallenged) ? now : previous.downAt;
  const sinceDown = now - Math.max(downAt, survey.replaced?.downAt ?? -Infinity);
  const neededNow = reports.some((one) => mayActAlone(one, sinceDown))
    ? Math.max(needed, sentinels - stopped)
    : needed;
  const hearsAll = survey.reports.length + stopped >= sentinels;
  const wasChallenged = now - downAt < UNHEARD_FAILOVER_MS;
  return {
    isBacked: reports.filter((report) => !report.isMasterDown).length >= majority,
    reachedAt: Math.max(
      previous.reachedAt,
      agreed(neededNow, (one) => one.lastReplyAt!),
    ),
    safeUntil: Math.max(previous.safeUntil, safeUntil),
    downAt,
    wasChallenged,
    heardAllAt: hearsAll ? Math.min(...survey.reports.map(({ askedAt }) => askedAt)) : -Infinity,
    isContested: survey.isHolding || downAt === now || (wasChallenged && !hearsAll),
    cannotFailOver: sentinels - stopped < majority,
    ...countReplicas(previous, reports, [needed, neededNow], survey.replaced?.master),
  };
}

/**
 * A sentinel keeps its peers' votes that the master is down for five seconds, even once there is a
 * new master. Cut off in that time, it has a quorum by itself, and is elected if the cut ends soon.
 */
function mayActAlone({ downAfterMs, failoverTimeoutMs }: GroupReport, sinceDown: number): boolean {
  const electionMs = Math.min(failoverTimeoutMs, MAX_ELECTION_MS);
  return downAfterMs < DOWN_VOTE_MS && sinceDown < DOWN_VOTE_MS + electionMs + GOSSIP_MS;
}

function countReplicas(
  previous: Standing,
  reports: readonly GroupReport[],
  [needed, neededNow]: [number, number],
  replaced?: Address,
): Pick<Standing, 'promotable' | 'expected' | 'hasLiveReplica'> {
  const sightings = reports.flatMap(({ replicas, master, lastReplyAt }) =>
    replicas
      .filter((replica) => !sameAddress(replica, master))
      // A replica that is out of reach along with the master may be the very one that confirms.
      .map((replica) => ({ ...replica, isGone: !replica.isUp && lastReplyAt !== undefined })),
  );
  const replicas = [...new Set(sightings.map(formatAddress))].map((address) =>
    sightings.filter((view) => formatAddress(view) === address),
  );
  // A user who may not list them is still told their number.
  const told = Math.max(0, ...reports.map(({ replicaCount }) => replicaCount));
  if (replicas.length === 0 && told > 0)
    return { promotable: told, expected: told, hasLiveReplica: true };

  // One is counted out only if too few sentinels reach it to start a failover.
  const isAway = (views: ReplicaReport[]): boolean =>
    sameAddress(views[0], replaced) && !views.some(({ isLinked }) => isLinked);
  const possible = replicas.filter(
    (views) => views.filter(({ isGone }) => isGone).length < (isAway(views) ? needed : neededNow),
  );
  const eligible = possible.filter((views) => views.some(({ isEligible }) => isEligible));
  let promotable = Math.max(eligible.length, Math.min(possible.length, 1));
  let hasLiveReplica = sightings.some(({ isUp, isReplica }) => isUp && isReplica);
  if (reports.length < needed && previous !== NO_STANDING) {
    // A minority cannot count out what most could not, nor undo what most agreed on.
    const up = replicas.filter((views) => views.some(({ isUp }) => isUp)).length;
    promotable = Math.max(previous.promotable, Math.min(up, promotable));
    hasLiveReplica ||= previous.hasLiveReplica;
  }
  const expected = Math.max(0, promotable - Number(eligible.some(isAway)));
  return { promotable, expected: reports.length < needed ? promotable : expected, hasLiveReplica };
}
