import { GOSSIP_MS } from '../../topology/decide.js';
import type { Standing } from '../../topology/standing.js';

/** `waitForReplicas`, where it asks for anything. */
export type Requirement = number | 'auto';

/** What the `WAIT`s of one connection have shown. */
export interface Acknowledgements {
  /** How many replicas have the write. */
  count: number;
  /** How many kept up with the writes before it. */
  inSync: number;
  /** Since when fewer than that have confirmed. */
  shortSince: number;
}

/** How long a replica that runs is given to catch up, before writes go on with none. */
const CATCH_UP_MS = 2_000;

/**
 * Whether a write that the master has answered can stand. Sentinel may promote any replica, and
 * the others follow the old master until they are told, so only the word of all is proof by itself.
 */
export function isConfirmed(
  requirement: Requirement,
  { count, inSync, shortSince }: Acknowledgements,
  standing: Standing,
  now: number,
): boolean {
  if (requirement !== 'auto' && count < requirement) return false;
  if (count > 0 && count >= standing.known) return true;
  // `WAIT` names nobody: one that was counted out may be back, in the place of the one being promoted.
  if (standing.isContested) return false;
  // One that was counted out may come back where this app cannot see it, so that word must be fresh.
  const isVouchedFor = now < standing.safeUntil;
  if (count > 0 && count >= standing.promotable && isVouchedFor) return true;
  if (requirement !== 'auto') return true;
  // A firewall can refuse connections too, so this excuses no replica that has just fallen away.
  if (standing.cannotFailOver && count >= standing.promotable) return true;

  if (!isVouchedFor) return false;
  if (count >= Math.min(inSync, standing.promotable)) return true;
  // A replica has just fallen away. It may be on the larger side of a partition, which sentinels
  // that have reached the master since rule out. Or one that we cannot hear may have promoted it.
  const newsDelay = standing.heardAllAt > shortSince ? 0 : GOSSIP_MS;
  if (standing.reachedAt <= shortSince + newsDelay) return false;
  return count > 0 || !standing.hasLiveReplica || now - shortSince >= CATCH_UP_MS;
}
