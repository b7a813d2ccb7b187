import { type Address, sameAddress } from '../options/address.js';

/** What one sentinel last said of a master group. */
export interface Claim {
  master: Address;
  epoch: number;
  /** It leads a failover whose promotion is not final yet. */
  isPromoting: boolean;
  /** It cannot reach the master that it names. */
  isMasterDown?: boolean;
}

export interface Evidence {
  /** One for each sentinel that answers and knows the group. */
  claims: readonly Claim[];
  /** How many sentinels there are, answering or not. */
  sentinels: number;
  /** The latest word of a leader that went silent while promoting. */
  lostLeader?: { epoch: number; at: number };
  /** When a client last failed to reach the master that we hold, or found it demoted. */
  doubtedAt?: number;
  now: number;
}

export interface Decision {
  master?: Address;
  epoch: number;
  /** Whether writes must wait, because the master may be about to lose them. */
  isHolding: boolean;
  /** Since when the best claim has not been `master` at `epoch`. */
  unbackedSince?: number;
}

export const NO_DECISION: Decision = { epoch: -1, isHolding: false };

/** Sentinels tell each other their configuration every two seconds. */
export const GOSSIP_MS = 2_500;
/** Longer than one attempt to connect, so that a master that stays down stays doubted. */
export const DOUBT_MS = 3_000;

/** Who is master, and whether writes may go to it. Pure, and blind to the order of the claims. */
export function decide(previous: Decision, evidence: Evidence): Decision {
  const choice = chooseMaster(previous, evidence);
  return { ...choice, isHolding: mustHold(choice.epoch, evidence) };
}

function chooseMaster(previous: Decision, evidence: Evidence): Omit<Decision, 'isHolding'> {
  const { master, epoch } = previous;
  const { claims, now } = evidence;
  const best = bestClaim(evidence);
  if (!best) return { master, epoch };
  if (best.epoch > epoch) return { master: best.master, epoch: best.epoch };

  if (best.epoch === epoch && sameAddress(best.master, master)) return { master, epoch };

  // The best news is no newer than ours. Most often those sentinels are about to catch up. If they
  // do not, they were reset, or the leader died before it could tell them, and their word counts.
  const unbackedSince = previous.unbackedSince ?? now;
  const isMajority = claims.length * 2 > evidence.sentinels;
  const isDoubted = now - (evidence.doubtedAt ?? -Infinity) < DOUBT_MS;
  if (now - unbackedSince >= GOSSIP_MS && (isMajority || isDoubted)) {
    return { master: best.master, epoch: best.epoch };
  }
  return { master, epoch, unbackedSince };
}

/** The highest epoch wins, as among the sentinels, unless most of them have left a dead master. */
function bestClaim({ claims, sentinels }: Evidence): Claim | undefined {
  const votes = (claim: Claim): number =>
    claims.filter((other) => sameAddress(other.master, claim.master)).length;
  const reached = claims.filter((claim) => !claim.isMasterDown);
  const popular = reached.find((claim) => votes(claim) * 2 > sentinels);
  return claims
    .filter((claim) => !popular || !claim.isMasterDown || sameAddress(claim.master, popular.master))
    .sort(
      (a, b) =>
        b.epoch - a.epoch ||
        votes(b) - votes(a) ||
        Number(a.isMasterDown ?? false) - Number(b.isMasterDown ?? false) ||
        a.master.port - b.master.port ||
        a.master.host.localeCompare(b.master.host),
    )[0];
}

function mustHold(epoch: number, { claims, lostLeader, now }: Evidence): boolean {
  if (claims.some((claim) => claim.isPromoting && claim.epoch >= epoch)) return true;
  // A leader that only we cannot hear will finish, and the others will then tell us.
  return lostLeader !== undefined && lostLeader.epoch >= epoch && now - lostLeader.at < GOSSIP_MS;
}
