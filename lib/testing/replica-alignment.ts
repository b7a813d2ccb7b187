import { ReplyError } from 'ioredis';
import type { Fields } from '../wire/resp.js';
import type { ManagedServer } from './managed-server.js';

const PROBE_CHANNEL = '__deployment__:ready';

/**
 * Points strays at the master, which Sentinel does too but only after eight seconds or more.
 * `infos` holds a recent INFO of each running node. Resolves to what is still amiss, if anything.
 */
export async function alignReplicas(
  master: ManagedServer,
  infos: Map<ManagedServer, Fields | undefined>,
): Promise<string | undefined> {
  const masterInfo = infos.get(master);
  if (masterInfo?.role !== 'master') return `${master.toString()} does not answer as the master`;

  const replicas = [...infos].filter(([server]) => server !== master);
  const obstacles = await Promise.all(
    replicas.map(async ([replica, info]) => {
      if (!info) return `${replica.toString()} does not answer`;
      if (Number(info.master_port) !== master.node.port) {
        const refusal = await follow(replica, master).catch(
          (error: Error) => ` (${error.message})`,
        );
        return `${replica.toString()} does not follow the master${refusal ?? ''}`;
      }
      return (await isInSync(replica, master, masterInfo))
        ? undefined
        : `${replica.toString()} is not in sync`;
    }),
  );
  return obstacles.find(Boolean);
}

/** The same steps that Sentinel takes, so that clients meet nothing they would not in production. */
async function follow({ connections }: ManagedServer, { node }: ManagedServer): Promise<undefined> {
  await Promise.all([
    connections.call('REPLICAOF', node.host, node.port),
    connections.call('CONFIG', 'REWRITE'),
    connections.call('CLIENT', 'KILL', 'TYPE', 'normal'),
    connections.call('CLIENT', 'KILL', 'TYPE', 'pubsub'),
  ]);
}

/**
 * After a full sync, Redis may call a replica online a second before it sends it anything, and
 * Sentinel would promote it. So equal offsets prove nothing: a new message has to arrive.
 */
async function isInSync(
  replica: ManagedServer,
  master: ManagedServer,
  masterInfo: Fields,
): Promise<boolean> {
  const online = `,port=${replica.node.port},state=online,`;
  if (!Object.values(masterInfo).some((value) => value?.includes(online))) return false;
  // It replicates, and changes no data. Where the command is disabled, equal offsets have to do.
  const reply = await master.connections
    .call('PUBLISH', PROBE_CHANNEL, '')
    .catch((e: unknown) => e);
  const due = Number(masterInfo.master_repl_offset) + (reply instanceof ReplyError ? 0 : 1);
  const info = await replica.info();
  return info?.master_link_status === 'up' && Number(info.slave_repl_offset) >= due;
}
