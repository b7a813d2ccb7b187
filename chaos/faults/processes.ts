import { faultKind } from './fault.js';
import { duringFailover, lasting } from './moment.js';

/** Servers that die, stop or freeze. */
export const PROCESS_FAULTS = {
  'kill-master': faultKind({
    weight: 2,
    draw: (random) => ({ until: duringFailover(random) }),
    async inject({ master: [node], reach }, { until }) {
      await node.kill();
      await reach(until);
    },
  }),

  'stop-master': faultKind({
    draw: (random) => ({ withSentinel: random.pick([true, false]), until: duringFailover(random) }),
    async inject({ master, reach }, { withSentinel, until }) {
      await Promise.all(master.slice(0, withSentinel ? 2 : 1).map((one) => one.kill('SIGTERM')));
      await reach(until);
    },
  }),

  'kill-host': faultKind({
    draw: (random) => ({ until: duringFailover(random) }),
    async inject({ master, replicas, network, reach }, { until }) {
      // A machine that loses power closes no connection.
      await network.cut(master, [network.app, ...replicas.flat()]);
      await Promise.all(master.map((server) => server.kill()));
      await reach(until);
    },
  }),

  'restart-master': faultKind({
    draw: (random) => ({ signal: random.pick(['SIGKILL', 'SIGTERM']), ms: random.between(0, 600) }),
    async inject({ master: [node], reach }, { signal, ms }) {
      await node.kill(signal);
      await reach({ ms });
    },
  }),

  'restart-empty': faultKind({
    destroysData: true,
    draw: (random) => ({ after: random.between(0, 1500) }),
    async inject({ master: [node], reach }, { after }) {
      await reach({ ms: after });
      await node.kill();
      node.eraseData();
    },
  }),

  'freeze-master': faultKind({
    weight: 3,
    draw: (random) => ({ until: duringFailover(random) }),
    async inject({ master: [node], reach }, { until }) {
      node.freeze();
      await reach(until);
    },
  }),

  'freeze-host': faultKind({
    draw: (random) => ({ until: duringFailover(random) }),
    async inject({ master, reach }, { until }) {
      for (const server of master) server.freeze();
      await reach(until);
    },
  }),

  'lose-replicas': faultKind({
    draw: (random) => ({
      which: random.pick([[0], [1], [0, 1]]),
      signal: random.pick(['SIGKILL', 'SIGTERM', 'SIGSTOP']),
      until: lasting(random),
    }),
    async inject({ replicas, reach }, { which, signal, until }) {
      for (const [node] of which.map((index) => replicas[index])) {
        if (signal === 'SIGSTOP') node.freeze();
        else await node.kill(signal);
      }
      await reach(until);
    },
  }),

  'lose-sentinels': faultKind({
    draw: (random) => ({
      which: random.shuffle([0, 1, 2]).slice(random.between(0, 2)),
      signal: random.pick(['SIGKILL', 'SIGTERM', 'SIGSTOP']),
      until: lasting(random),
    }),
    async inject({ master, replicas, reach }, { which, signal, until }) {
      for (const [, sentinel] of which.map((index) => [master, ...replicas][index]!)) {
        if (signal === 'SIGSTOP') sentinel.freeze();
        else await sentinel.kill(signal);
      }
      await reach(until);
    },
  }),
};
