import { ReplyError } from 'ioredis';
import type { Address } from '../options/address.js';
import type { Connection } from '../wire/connection.js';
import { type Fields, parsePairs } from '../wire/resp.js';
import type { Claim } from './decide.js';

export interface ReplicaReport extends Address {
  /** Whether the sentinel can reach it. */
  isUp: boolean;
  /** Whether it replicates, as of the sentinel's last look. */
  isLinked: boolean;
}

/** One sentinel's view of one master group. Addresses are as announced. */
export interface GroupReport extends Claim {
  isMasterDown: boolean;
  quorum: number;
  downAfterMs: number;
  replicas: ReplicaReport[];
  peers: (Address & { id: string })[];
}

export type Observation =
  | { kind: 'report'; report: GroupReport }
  | { kind: 'unknown-master'; knownNames: string[] }
  | { kind: 'refused'; reason: string };

/** The states of a leader between its election and `+promoted-slave`. */
const PROMOTING = new Set(['select_slave', 'send_slaveof_noone', 'wait_promotion']);

/** Asks one sentinel about one group. Rejects only if the connection fails. */
export async function observe(sentinel: Connection, masterName: string): Promise<Observation> {
  const ask = (question: string): Promise<unknown> =>
    sentinel.call(['SENTINEL', question, masterName]);
  try {
    // After `+promoted-slave`, the leader's MASTER has the new epoch with the old address. So the
    // address is asked for apart, and second: it is then never older than the epoch.
    const [state, address, replicas, peers] = await Promise.all([
      ask('MASTER'),
      ask('GET-MASTER-ADDR-BY-NAME'),
      ask('REPLICAS').catch(orNothing),
      ask('SENTINELS').catch(orNothing),
    ]);
    if (address === null) return await listMasters(sentinel);
    return { kind: 'report', report: toReport(parsePairs(state), address, replicas, peers) };
  } catch (error) {
    if (!(error instanceof ReplyError)) throw error;
    const { message } = error as Error;
    if (message.includes('No such master')) return listMasters(sentinel);
    return { kind: 'refused', reason: message };
  }
}

function toReport(state: Fields, address: unknown, replicas: unknown, peers: unknown): GroupReport {
  const [host, port] = address as [string, string];
  const phase = state['failover-state'] ?? '';
  return {
    master: { host, port: Number(port) },
    epoch: Number(state['config-epoch']),
    // A candidate in `wait_start` may lose the election, but a forced failover needs none.
    isPromoting:
      PROMOTING.has(phase) || (phase === 'wait_start' && hasFlag(state, 'force_failover')),
    isMasterDown: hasFlag(state, 's_down') && state.ip === host && state.port === port,
    quorum: Number(state.quorum),
    downAfterMs: Number(state['down-after-milliseconds']),
    replicas: records(replicas).map((replica) => ({
      ...addressOf(replica),
      isUp: !hasFlag(replica, 's_down'),
      isLinked: replica['master-link-status'] === 'ok',
    })),
    peers: records(peers)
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
