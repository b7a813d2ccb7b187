import { expect, it } from '@jest/globals';
import fc from 'fast-check';
import { listReplicas } from '../../lib/health/replication-check.js';

const line = (ip: string, port: number, state = 'online') =>
  `ip=${ip},port=${port},state=${state},offset=70,lag=0`;

it('gives replicas the addresses that the app dials, and no lag while they sync', () => {
  const info = {
    master_repl_offset: '100',
    slave0: line('10.0.0.2', 6379),
    slave1: line('10.0.0.3', 6379, 'wait_bgsave'),
  };
  const viaNat = ({ host }: { host: string }) => ({
    host: '::1',
    port: 7000 + Number(host.at(-1)),
  });

  expect(listReplicas(info, [], viaNat)).toEqual([
    { address: '[::1]:7002', link: 'up', lagBytes: 30, lagSeconds: 0 },
    { address: '[::1]:7003', link: 'syncing', lagBytes: null, lagSeconds: null },
  ]);
});

it('lists each replica once, though master and Sentinel know it by different names', () => {
  const replica = fc.record({
    isAttached: fc.boolean(),
    host: fc.constantFrom('::1', 'localhost'),
  });
  fc.assert(
    fc.property(fc.array(replica), (replicas) => {
      const known = replicas.map(({ host, isAttached }, port) => ({
        host,
        port,
        up: isAttached,
        linked: isAttached,
      }));
      const lines = known
        .filter(({ up }) => up)
        .map(({ port }, i) => [`slave${i}`, line('::1', port)]);
      const listed = listReplicas(Object.fromEntries(lines), known, (at) => at);

      const links = listed.map(({ address, link }) => `${address.split(':').at(-1)} ${link}`);
      expect(links.sort()).toEqual(
        known.map(({ port, up }) => `${port} ${up ? 'up' : 'down'}`).sort(),
      );
    }),
    { seed: 3 },
  );
});
