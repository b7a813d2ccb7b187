import type { FeatureClient, Fields, Inspector, TopologySnapshot } from '../client/index.js';
import { type Address, formatAddress } from '../options/address.js';
import type { CheckResult } from './check-result.js';
import type { RedisReplicationCheckOptions } from './health-options.js';

interface ReplicaHealth {
  address: string;
  link: 'up' | 'syncing' | 'silent' | 'down';
  lagBytes: number | null;
  /** Since it last reported to the master. */
  lagSeconds: number | null;
}

/** A replica reports every second, but its master calls it online for a minute after the last. */
const SILENT_AFTER_SECONDS = 3;

export async function checkReplication(
  inspector: Inspector,
  { minReplicas, maxLagBytes = Infinity }: RedisReplicationCheckOptions,
  client: FeatureClient,
): Promise<CheckResult> {
  const { settings } = client;
  const info = await inspector.info('replication');
  if (info.role !== 'master') {
    throw new Error(`The node at ${inspector.address} is a replica, not the master.`);
  }

  const topology = client.topology();
  const replicas = listReplicas(info, topology.replicas, (at) => client.locate(at));
  const linked = replicas.filter(({ link }) => link === 'up').length;
  const needed =
    minReplicas ?? (settings.waitForReplicas === 'auto' ? 0 : settings.waitForReplicas);
  const option = minReplicas === undefined ? 'waitForReplicas' : 'minReplicas';
  return {
    details: { linked, replicas },
    failures: [
      linked < needed &&
        `${linked} of ${replicas.length} replicas are linked, and ${option} is ${needed}.`,
      ...replicas.map(
        ({ address, lagBytes }) =>
          (lagBytes ?? 0) > maxLagBytes &&
          `The replica at ${address} is ${lagBytes} bytes behind, and maxLagBytes is ${maxLagBytes}.`,
      ),
    ],
    warnings: [
      replicas.length === 0 &&
        topology.masterName !== null &&
        'The master has no replica to fail over to.',
      ...replicas.map(
        ({ address, link }) => link !== 'up' && `The replica at ${address} is ${link}.`,
      ),
    ],
  };
}

/** The replicas in the master's `INFO replication`, then those that only Sentinel remembers. */
export function listReplicas(
  info: Fields,
  known: TopologySnapshot['replicas'],
  locate: (announced: Address) => Address,
): ReplicaHealth[] {
  const unreachable = new Set(known.filter(({ up }) => !up).map(formatAddress));
  const attached = Object.entries(info)
    .filter(([name]) => /^slave\d+$/.test(name))
    .map(([, line = '']): ReplicaHealth => {
      const pairs = line.split(',').map((pair) => pair.split('='));
      const { ip = '', port, state, offset, lag } = Object.fromEntries(pairs) as Fields;
      const address = formatAddress(locate({ host: ip, port: Number(port) }));
      if (state !== 'online') return { address, link: 'syncing', lagBytes: null, lagSeconds: null };

      const lagSeconds = Number(lag);
      const lagBytes = Math.max(0, Number(info.master_repl_offset) - Number(offset));
      const isSilent = lagSeconds > SILENT_AFTER_SECONDS || unreachable.has(address);
      return { address, link: isSilent ? 'silent' : 'up', lagBytes, lagSeconds };
    });

  // Master and Sentinel can know one replica by two names, so only a shortfall counts as missing.
  const missing = known
    .toSorted((a, b) => Number(a.linked) - Number(b.linked))
    .map(formatAddress)
    .filter((address) => !attached.some((replica) => replica.address === address))
    .slice(0, Math.max(0, known.length - attached.length))
    .map((address): ReplicaHealth => ({ address, link: 'down', lagBytes: null, lagSeconds: null }));
  return [...attached, ...missing];
}
