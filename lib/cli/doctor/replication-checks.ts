import { setTimeout as sleep } from 'node:timers/promises';
import type { Access } from '../../options/settings.js';
import { ConnectFailure } from '../../wire/connect-failure.js';
import { type Fields, parseInfo, parsePairs } from '../../wire/resp.js';
import { about, type Finding, type OpenNode } from './finding.js';

const POLL_MS = 50;

export async function readReplication({
  dialer,
  connection,
}: OpenNode): Promise<Fields | undefined> {
  const reply = await dialer.ask(connection, 'INFO', 'replication');
  return reply instanceof Error ? undefined : parseInfo(reply);
}

/** As for a client, a replica lags if it takes over `maxLag` ms to get where the master was. */
export async function checkReplication(
  node: OpenNode,
  master: Fields | undefined,
  maxLag: number,
): Promise<Finding> {
  const { ok, warning, failure, unchecked } = about(node.subject);
  const deadline = performance.now() + maxLag;
  for (;;) {
    const info = await readReplication(node);
    if (!info) return unchecked('replication', 'its link and lag', 'allow +info for the data user');
    if (info.master_sync_in_progress === '1') {
      return warning('replication', 'it is in a full sync', 'look again when that is over');
    }
    const upstream = `${info.master_host}:${info.master_port}`;
    if (info.master_link_status !== 'up') {
      const fix = 'check its masteruser, masterauth and tls-replication, and its route there';
      return failure('replication', `its link to ${upstream} is down`, fix);
    }
    if (!master) return unchecked('replication', "its lag: the master's offset is not known");
    if (info.master_replid !== master.master_replid) {
      const fix = 'if this lasts beyond a failover, point it at the master with REPLICAOF';
      return failure('replication', `it follows ${upstream}, whose data is not the master's`, fix);
    }

    const behind = Number(master.master_repl_offset) - Number(info.slave_repl_offset);
    if (behind <= 0) return ok('replication', 'linked, and has caught up with the master');
    if (performance.now() > deadline) {
      return warning(
        'replication',
        `it is over ${maxLag} ms and ${behind} bytes behind, which its promotion would lose`,
        'look for slow commands on it, and at its network',
      );
    }
    await sleep(POLL_MS);
  }
}

/** A master needs `masterauth` too: after a failover it logs in to its successor. */
export async function checkMasterauth(node: OpenNode, { tls }: Access): Promise<Finding> {
  const { dialer, connection, subject } = node;
  const { ok, warning, unchecked } = about(subject);
  const reply = await dialer.ask(connection, 'CONFIG', 'GET', 'masterauth');
  if (!(reply instanceof Error) && parsePairs(reply).masterauth)
    return ok('masterauth', 'it is set');

  const anonymous = await dialer.open(connection.endpoint, { kind: 'data', access: { tls } });
  if (!(anonymous instanceof ConnectFailure)) return ok('masterauth', 'not needed without a login');
  if (reply instanceof Error) {
    return unchecked('masterauth', 'it without CONFIG GET', 'run doctor once as an administrator');
  }
  return warning(
    'masterauth',
    'it is not set, so this node could not rejoin after a failover',
    'set masterauth (and masteruser) on every data node, the master included',
  );
}
