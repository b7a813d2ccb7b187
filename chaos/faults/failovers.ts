import type { Server } from '../network/server.js';
import type { Random } from '../random.js';
import { faultKind, type Target } from './fault.js';
import { duringPromotion, type Moment } from './moment.js';

const afterSwitch = (random: Random): Moment => ({
  after: '+switch-master',
  ms: random.between(0, 1500),
});
const sentinelAt = ({ master, replicas }: Target, host: number): Server =>
  [master, ...replicas][host]![1];

/** `SENTINEL FAILOVER`, alone and with something going wrong meanwhile. */
export const FAILOVER_FAULTS = {
  planned: faultKind({
    weight: 3,
    isPlanned: true,
    draw: (random) => ({ leader: random.between(0, 2), until: afterSwitch(random) }),
    async inject(target, { leader, until }) {
      await target.deployment.failOver(sentinelAt(target, leader));
      await target.reach(until);
    },
  }),

  'planned-leader-dies': faultKind({
    draw: (random) => ({ leader: random.between(0, 2), at: duringPromotion(random) }),
    async inject(target, { leader, at }) {
      await target.deployment.failOver(sentinelAt(target, leader));
      await target.reach(at);
      await sentinelAt(target, leader).kill();
    },
  }),

  'planned-master-dies': faultKind({
    draw: (random) => ({
      leader: random.between(0, 2),
      at: duringPromotion(random),
      until: afterSwitch(random),
    }),
    async inject(target, { leader, at, until }) {
      await target.deployment.failOver(sentinelAt(target, leader));
      await target.reach(at);
      await target.master[0].kill();
      await target.reach(until);
    },
  }),

  'planned-app-frozen': faultKind({
    draw: (random) => ({ leader: random.between(0, 2), until: duringPromotion(random) }),
    async inject(target, { leader, until }) {
      target.signalApp('SIGSTOP');
      await target.deployment.failOver(sentinelAt(target, leader));
      await target.reach(until);
      target.signalApp('SIGCONT');
    },
  }),

  'planned-unheard': faultKind({
    draw: (random) => ({ leader: random.between(0, 2), until: afterSwitch(random) }),
    async inject(target, { leader, until }) {
      await target.network.cut([target.network.app], [sentinelAt(target, leader)]);
      await target.deployment.failOver(sentinelAt(target, leader));
      await target.reach(until);
    },
  }),
};
