import { setTimeout as sleep } from 'node:timers/promises';
import { type Address, formatAddress } from '../../options/address.js';
import type { Access, SentinelSource } from '../../options/settings.js';
import type { GroupReport } from '../../topology/observe.js';
import { ConnectFailure } from '../../wire/connect-failure.js';
import { type Fields, parseInfo } from '../../wire/resp.js';
import type { Dialer } from '../dialer.js';
import { locate } from '../survey.js';

/** The sentinels' greetings move an idle master's offset every two seconds. */
const PATIENCE_MS = 5_000;
const POLL_MS = 25;

/**
 * Sentinel promotes a replica however far it is behind. So this waits until each one that it could
 * choose has passed the point where the master stands now. Being level is not enough: after a full
 * sync, Redis may send a replica nothing for a second. Resolves to a warning, if one is due.
 */
export async function awaitReplicas(
  dialer: Dialer,
  source: SentinelSource,
  access: Access,
  { master, isMasterDown, replicas }: GroupReport,
  waitMs: number,
): Promise<string | undefined> {
  const patience = Math.min(waitMs, PATIENCE_MS);
  const candidates = replicas.filter(({ isUp, isEligible }) => isUp && isEligible);
  if (isMasterDown || candidates.length === 0) return undefined;

  /** Resolves to the node's last `INFO`, or to why it could not be asked. */
  async function follow(node: Address, isDone: (info: Fields) => boolean): Promise<Fields | Error> {
    const connection = await dialer.open(locate(source, node), { kind: 'data', access });
    if (connection instanceof ConnectFailure) return connection;
    for (const deadline = performance.now() + patience; ; await sleep(POLL_MS)) {
      const reply = await dialer.ask(connection, 'INFO', 'replication').catch((e: Error) => e);
      if (reply instanceof Error) return reply;
      const info = parseInfo(reply);
      if (isDone(info) || performance.now() > deadline) return info;
    }
  }

  const start = await follow(master, () => true);
  if (start instanceof Error) return unchecked(master, start);
  const hasPassed = (info: Fields): boolean =>
    info.master_replid === start.master_replid &&
    Number(info.slave_repl_offset) > Number(start.master_repl_offset);

  const warnings = candidates.map(async (replica) => {
    const last = await follow(replica, hasPassed);
    if (last instanceof Error) return unchecked(replica, last);
    return hasPassed(last)
      ? []
      : `${formatAddress(replica)} has not caught up within ${patience} ms. If Sentinel promotes it, the writes that it lacks are lost.`;
  });
  return (await Promise.all(warnings)).flat().join(' ') || undefined;
}

function unchecked(node: Address, { message }: Error): string {
  return `Whether the replicas have caught up is not known, since ${formatAddress(node)} could not be asked (${message}).`;
}
