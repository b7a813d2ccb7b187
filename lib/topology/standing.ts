import { type Address, sameAddress } from '../options/address.js';
import { GOSSIP_MS } from './decide.js';
import type { GroupReport } from './observe.js';
import { countReplicas, type ReplicaCount } from './promotable.js';

/** How sure the master is to stay master. Times are those of `performance.now()`. */
export interface Standing extends ReplicaCount {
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
}

export interface Survey {
  master: Address;
  /** The master before this one. */
  replaced?: Address;
  /** One for each sentinel that answers and knows the group. */
  reports: readonly GroupReport[];
  /** The last word of each that has fallen silent, and may still run. */
  silent: readonly GroupReport[];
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
  known: 0,
  promotable: 0,
  expected: 0,
  hasLiveReplica: false,
};

/** However long Sentinel waits, so that a cut-off master is not trusted for half a minute. */
const MAX_TRUST_MS = 1_000;
/** A leader needs up to two seconds to promote a replica, and the news must then reach the others. */
const UNHEARD_FAILOVER_MS = 2_000 + GOSSIP_MS;

/** Sentinel's own limit. */
const MAX_ELECTION_MS = 10_000;

/** Pure. `previous` must be of the same master. */
export function assess(previous: Standing, survey: Survey): Standing {
  const { master, replaced, sentinels, stopped, now } = survey;
  const reports = survey.reports.filter((report) => sameAddress(report.master, master));
  const majority = Math.floor(sentinels / 2) + 1;
  const quorum = Math.min(majority, ...reports.map((report) => report.quorum));
  // Sentinels vote for whoever asks, so those that do not vouch must also be fewer than the quorum.
  const needed = Math.max(majority, sentinels - stopped - quorum + 1);
  const loners = [...survey.reports, ...survey.silent].filter((one) => mayActAlone(one, now));

  const vouchers = reports.filter((report) => report.lastReplyAt !== undefined);
  const agreed = (time: (report: GroupReport) => number): number =>
    vouchers.map(time).sort((a, b) => b - a)[needed - 1] ?? -Infinity;
  const safeUntil = agreed((one) => one.askedAt + Math.min(one.downAfterMs, MAX_TRUST_MS));
  const reachedAt = Math.min(
    agreed((one) => one.lastReplyAt!),
    ...loners.map((one) => (vouchers.includes(one) ? one.lastReplyAt! : -Infinity)),
  );

  const downAt = reports.some((report) => report.isChallenged) ? now : previous.downAt;
  const wasChallenged = now - downAt < UNHEARD_FAILOVER_MS;
  const hearsAll = survey.reports.length + stopped >= sentinels;
  const counted = previous === NO_STANDING ? undefined : previous;
  return {
    isBacked: reports.filter((report) => !report.isMasterDown).length >= majority,
    reachedAt: Math.max(previous.reachedAt, reachedAt),
    safeUntil: Math.max(previous.safeUntil, safeUntil),
    downAt,
    wasChallenged,
    heardAllAt: hearsAll ? Math.min(...survey.reports.map(({ askedAt }) => askedAt)) : -Infinity,
    isContested: survey.isHolding || downAt === now || (wasChallenged && !hearsAll),
    cannotFailOver: sentinels - stopped < majority,
    ...countReplicas({ reports, needed, loners, replaced }, counted),
  };
}

/**
 * A sentinel keeps its peers' votes that the master is down, even once there is a new master: for
 * five seconds, and on Valkey 9 for longer. Cut off with them, it has a quorum by itself, and is
 * elected if the cut ends before its election does. One that stands for election, or leads, is past
 * needing a quorum.
 */
function mayActAlone(report: GroupReport, now: number): boolean {
  const electionMs = Math.min(report.failoverTimeoutMs, MAX_ELECTION_MS);
  return (
    (report.holdsDownVotes || report.isChallenged || report.isPromoting) &&
    now - report.askedAt < report.downAfterMs + electionMs + UNHEARD_FAILOVER_MS
  );
}
