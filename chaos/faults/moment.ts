import type { Random } from '../random.js';

/** A time counted from one of Sentinel's events, or from the start of the fault. */
export interface Moment {
  after?: string;
  ms: number;
}

/** The steps of a failover from its election on, each with about the time until the next. */
const PROMOTION: [event: string, ms: number][] = [
  ['+elected-leader', 100],
  ['+selected-slave', 100],
  ['+failover-state-wait-promotion', 50],
  ['+failover-state-wait-promotion', 900],
  ['+promoted-slave', 100],
  ['+switch-master', 1000],
];
const DETECTION: typeof PROMOTION = [
  ['+sdown master', 200],
  ['+odown', 100],
];

function within(steps: typeof PROMOTION, random: Random): Moment {
  const [after, ms] = random.pick(steps);
  return { after, ms: random.between(0, ms) };
}

export const duringPromotion = (random: Random): Moment => within(PROMOTION, random);

/** From before Sentinel has noticed anything to long after it has replaced the master. */
export function duringFailover(random: Random): Moment {
  const roll = random.between(1, 10);
  if (roll === 1) return { ms: random.between(0, 1200) };
  if (roll === 2) return { after: '+switch-master', ms: random.between(1000, 4000) };
  return within([...DETECTION, ...PROMOTION], random);
}

/** For faults that need not lead to a failover. */
export const lasting = (random: Random, most = 3000): Moment => ({ ms: random.between(200, most) });
