import { type Address, formatAddress, sameAddress } from '../options/address.js';
import type { GroupReport, ReplicaReport } from './observe.js';

export interface ReplicaCount {
  /** How many replicas Sentinel knows of and is allowed to promote, whether up or down. */
  known: number;
  /** How many of them it might promote now. */
  promotable: number;
  /** How many of them should keep up: all but a master that was replaced and has not come back. */
  expected: number;
  /** Whether one of them runs as a replica, and so may be about to catch up. */
  hasLiveReplica: boolean;
}

export interface ReplicaEvidence {
  /** Of the sentinels that name the master. */
  reports: readonly GroupReport[];
  /** How many sentinels it takes for the rest to be too few to start a failover. */
  needed: number;
  /** Those that could start one alone all the same. One that is not among `reports` is unheard. */
  loners: readonly GroupReport[];
  /** The master before this one. */
  replaced?: Address;
}

/** Pure. A replica is counted out only if no sentinel that reaches it could have it promoted. */
export function countReplicas(evidence: ReplicaEvidence, previous?: ReplicaCount): ReplicaCount {
  const { reports, needed, loners, replaced } = evidence;
  const sightings = reports.flatMap(({ replicas, master }) =>
    replicas.filter((replica) => !sameAddress(replica, master)),
  );
  const replicas = [...new Set(sightings.map(formatAddress))].map((address) =>
    sightings.filter((view) => formatAddress(view) === address),
  );
  // A user who may not list them is still told their number.
  const told = Math.max(0, ...reports.map(({ replicaCount }) => replicaCount));
  if (replicas.length === 0 && told > 0)
    return { known: told, promotable: told, expected: told, hasLiveReplica: true };

  const isAway = (views: ReplicaReport[]): boolean =>
    sameAddress(views[0], replaced) && !views.some(({ isLinked }) => isLinked);
  const possible = replicas.filter((views) => {
    // A replica that is out of reach along with the master may be the very one that confirms.
    const witnesses = reports.filter(
      ({ lastReplyAt, replicas }) =>
        lastReplyAt !== undefined && views.some((view) => !view.isUp && replicas.includes(view)),
    );
    return witnesses.length < needed || !loners.every((one) => witnesses.includes(one));
  });
  const [known, promotable] = [countEligible(replicas), countEligible(possible)];
  const hasLiveReplica = sightings.some(({ isUp, isReplica }) => isUp && isReplica);
  if (reports.length >= needed) {
    const expected = promotable - Number(possible.filter(isEligible).some(isAway));
    return { known, promotable, expected, hasLiveReplica };
  }
  if (!previous) return { known, promotable, expected: promotable, hasLiveReplica };

  // A minority cannot count out what most could not, nor undo what most agreed on.
  const up = replicas.filter((views) => views.some(({ isUp }) => isUp)).length;
  const atLeast = Math.max(previous.promotable, Math.min(up, promotable));
  return {
    known: Math.max(previous.known, known),
    promotable: atLeast,
    expected: atLeast,
    hasLiveReplica: hasLiveReplica || previous.hasLiveReplica,
  };
}

function isEligible(views: readonly ReplicaReport[]): boolean {
  return views.some((view) => view.isEligible);
}

/** Replicas that may never be promoted count as one, if there are no others. */
function countEligible(replicas: readonly ReplicaReport[][]): number {
  return Math.max(replicas.filter(isEligible).length, Math.min(replicas.length, 1));
}
