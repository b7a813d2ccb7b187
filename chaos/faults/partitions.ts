import type { Endpoint } from '../network/network.js';
import type { Random } from '../random.js';
import { type FaultKind, faultKind, type Target } from './fault.js';
import { duringFailover, lasting, type Moment } from './moment.js';

const PLACES = ['app', 'master', 'replica1', 'replica2'] as const;
type Place = (typeof PLACES)[number];
const PATHS = PLACES.flatMap((from) =>
  PLACES.filter((to) => to !== from).map((to) => [from, to] as const),
);

function endpointsOf({ network, master, replicas }: Target, place: Place): Endpoint[] {
  return { app: [network.app], master, replica1: replicas[0], replica2: replicas[1] }[place];
}

/** A cut between two sides, in both directions or in one. */
function partition(
  end: (random: Random) => Moment,
  sides: (target: Target) => [Endpoint[], Endpoint[]],
): FaultKind {
  return faultKind({
    draw: (random) => ({ drops: random.pick(['both', 'both', 'out', 'in']), until: end(random) }),
    async inject(target, { drops, until }) {
      const [near, far] = sides(target);
      if (drops === 'both') await target.network.cut(near, far);
      else await target.network.drop([drops === 'out' ? [near, far] : [far, near]]);
      await target.reach(until);
    },
  });
}

/** Packets that do not arrive. */
export const NETWORK_FAULTS = {
  'cut-master': partition(duringFailover, ({ master, replicas, network }) => [
    master,
    [network.app, ...replicas.flat()],
  ]),
  'cut-master-from-hosts': {
    ...partition(duringFailover, ({ master, replicas }) => [master, replicas.flat()]),
    weight: 2,
  },
  'cut-master-with-app': {
    ...partition(duringFailover, ({ master, replicas, network }) => [
      [network.app, ...master],
      replicas.flat(),
    ]),
    weight: 2,
  },
  'cut-master-from-sentinels': partition(duringFailover, ({ master: [node], replicas }) => [
    [node],
    replicas.map(([, sentinel]) => sentinel),
  ]),
  'cut-replication': partition(lasting, ({ master: [node], replicas }) => [
    [node],
    replicas.map(([replica]) => replica),
  ]),
  'cut-replica': partition(lasting, ({ master, replicas: [one, other] }) => [
    one,
    [...master, ...other],
  ]),
  'cut-app': partition(lasting, ({ network, deployment }) => [[network.app], deployment.servers]),
  'cut-app-from-master': partition(lasting, ({ network, master }) => [[network.app], master]),

  'cut-at-random': faultKind({
    weight: 2,
    draw: (random) => ({
      paths: random.shuffle(PATHS).slice(0, random.between(1, 6)),
      until: lasting(random, 4500),
    }),
    async inject(target, { paths, until }) {
      await target.network.drop(
        paths.map(([from, to]) => [endpointsOf(target, from), endpointsOf(target, to)]),
      );
      await target.reach(until);
    },
  }),

  'packet-loss': faultKind({
    draw: (random) => ({
      around: random.pick(['app', 'master', 'all']),
      percent: random.between(5, 40),
      until: lasting(random),
    }),
    async inject(target, { around, percent, until }) {
      const paths = PATHS.filter((path) => around === 'all' || path.includes(around));
      await target.network.drop(
        paths.map(([from, to]) => [endpointsOf(target, from), endpointsOf(target, to)]),
        percent,
      );
      await target.reach(until);
    },
  }),

  // The connections stay forgotten until the load has ended, so the client has to replace them.
  'forget-connections': faultKind({
    weight: 2,
    draw: (random) => ({
      to: random.pick(['servers', 'servers', 'nodes', 'sentinels']),
      answer: random.pick(['drop', 'drop', 'reset']),
    }),
    inject: ({ network, deployment }, { to, answer }) => network.forget(deployment[to], answer),
  }),
};
