import { ReplyError } from 'ioredis';
import { type Address, sameAddress } from '../options/address.js';
import { performance } from '../wire/clock.js';
import type { Connection } from '../wire/connection.js';
import { type Fields, parsePairs } from '../wire/resp.js';
import type { Claim } from './decide.js';

export interface ReplicaReport extends Address {
  /** Whether the sentinel can reach it. */
  isUp: boolean;
  /** Whether it replicates, as of the sentinel's last look. */
  isLinked: boolean;
  /** False for a former master that has not been demoted yet. */
  isReplica: boolean;
  /** False for one whose `replica-priority` keeps it from being promoted. */
  isEligible: boolean;
}

/** One sentinel's view of one master group. Addresses are as announced. */
export interface GroupReport extends Claim {
  isMasterDown: boolean;
  /** A quorum calls the master down, or this sentinel stands for election to replace it. */
  isChallenged: boolean;
  /** It still has a peer's word that the master is down, perhaps from an earlier failure. */
  holdsDownVotes: boolean;
  askedAt: number;
  /** When the master last answered this sentinel, at the earliest. Unset while an answer is due. */
  lastReplyAt?: number;
  quorum: number;
  downAfterMs: number;
  failoverTimeoutMs: number;
  replicas: ReplicaReport[];
  replicaCount: number;
  peerCount: number;
  peers: (Address & { id: string })[];
}

export type Observation =
  | { kind: 'report'; report: GroupReport }
  | { kind: 'unknown-master'; knownNames: string[] }
  | { kind: 'refused'; reason: string };

/** The states of a leader between its election and `+promoted-slave`. */
const PROMOTING = new Set(['select_slave', 'send_slaveof_noone', 'wait_promotion']);

/**
 * Asks one sentinel about one group. Rejects only if the connection fails.
 * @param recent A report whose replicas and peers will do, so long as the group looks the same.
 */
export async function observe(
  sentinel: Connection,
  masterName: string,
  recent?: GroupReport,
): Promise<Observation> {
  const ask = (question: string): Promise<unknown> =>
    sentinel.call(['SENTINEL', question, masterName]);
  const askedAt = performance.now();
  try {
    // After `+promoted-slave`, the leader's MASTER has the new epoch with the old address. So the
    // address is asked for apart, and second: it is then never older than the epoch.
    const [state, address, replicas, peers] = await Promise.all([
      ask('MASTER'),
      ask('GET-MASTER-ADDR-BY-NAME'),
      recent ? [] : ask('REPLICAS').catch(orNothing),
      recent ? [] : ask('SENTINELS').catch(orNothing),
    ]);
    if (address === null) return await listMasters(sentinel);
    const fields = parsePairs(state);
    const report = toReport(askedAt, fields, address, records(replicas), records(peers));
    if (!recent) return { kind: 'report', report };
    const isSame = [report.master, addressOf(fields)].every((at) => sameAddress(at, recent.master));
    const isSameSize =
      report.replicaCount === recent.replicaCount && report.peerCount === recent.peerCount;
    if (!isSame || !isSameSize) return await observe(sentinel, masterName);
    const { replicas: known, peers: others, holdsDownVotes } = recent;
    return {
      kind: 'report',
      report: { ...report, replicas: known, peers: others, holdsDownVotes },
    };
  } catch (error) {
    if (!(error instanceof ReplyError)) throw error;
    const { message } = error as Error;
    if (message.includes('No such master')) return listMasters(sentinel);
    return { kind: 'refused', reason: message };
  }
}

export function isHealthy({ isMasterDown, replicas }: GroupReport): boolean {
  return !isMasterDown && replicas.every((one) => one.isUp && one.isLinked && one.isReplica);
}

function toReport(
  askedAt: number,
  state: Fields,
  address: unknown,
  replicas: Fields[],
  peers: Fields[],
): GroupReport {
  const [host, port] = address as [string, string];
  const phase = state['failover-state'] ?? '';
  const isOrdered = hasFlag(state, 'force_failover') || hasFlag(state, 'coordinated_failover');
  // Until its failover ends, the leader keeps the new master among the replicas.
  const node = [state, ...replicas].find((one) => one.ip === host && one.port === port) ?? {};
  const isAnswered =
    node['last-ping-sent'] === '0' && !hasFlag(node, 's_down') && !hasFlag(node, 'disconnected');
  return {
    master: { host, port: Number(port) },
    epoch: Number(state['config-epoch']),
    // A candidate in `wait_start` may lose the election, but a forced failover needs none.
    isPromoting: PROMOTING.has(phase) || (phase === 'wait_start' && isOrdered),
    isMasterDown: hasFlag(node, 's_down'),
    isChallenged:
      node === state && (hasFlag(state, 'o_down') || (phase === 'wait_start' && !isOrdered)),
    holdsDownVotes: peers.some(
      (peer) => hasFlag(peer, 'master_down') || hasFlag(peer, 'primary_down'),
    ),
    askedAt,
    lastReplyAt: isAnswered ? askedAt - Number(node['last-ok-ping-reply']) : undefined,
    quorum: Number(state.quorum),
    downAfterMs: Number(state['down-after-milliseconds']),
    failoverTimeoutMs: Number(state['failover-timeout']),
    replicaCount: Number(state['num-slaves']),
    peerCount: Number(state['num-other-sentinels']),
    replicas: replicas.map((replica) => ({
      ...addressOf(replica),
      isUp: !hasFlag(replica, 's_down'),
      isLinked: replica['master-link-status'] === 'ok',
      isReplica: replica['role-reported'] !== 'master',
      isEligible: replica['slave-priority'] !== '0',
    })),
    peers: peers
      .map((peer) => ({ ...addressOf(peer), id: peer.runid ?? '' }))
      // Sentinel voids the port of a peer whose address another has taken.
      .filter((peer) => peer.port > 0),
  };
}

async function listMasters(sentinel: Connection): Promise<Observation> {
  const masters = await sentinel.call(['SENTINEL', 'MASTERS']).catch(orNothing);
  return { kind: 'unknown-master', knownNames: records(masters).map(({ name = '' }) => name) };
}

/** For what an ACL may forbid and a client can do without. */
function orNothing(error: unknown): [] {
  if (error instanceof ReplyError) return [];
  throw error;
}

function records(reply: unknown): Fields[] {
  return (reply as unknown[]).map(parsePairs);
}

function addressOf({ ip = '', port }: Fields): Address {
  return { host: ip, port: Number(port) };
}

function hasFlag({ flags = '' }: Fields, flag: string): boolean {
  return flags.split(',').includes(flag);
}
