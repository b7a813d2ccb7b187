import { type Fields, parsePairs } from '../wire/resp.js';
import type { ManagedServer } from './managed-server.js';

/** What one sentinel believes about one master group. Ports are unique, so they name the nodes. */
export interface SentinelView {
  sentinel: ManagedServer;
  masterPort: number;
  master: Fields;
  replicas: Fields[];
  peers: Fields[];
  /** A sentinel that was paused distrusts its clock for 30 s, and does not act meanwhile. */
  tilted: boolean;
}

/** Resolves to nothing when the sentinel does not answer. */
export async function viewOf(
  sentinel: ManagedServer,
  masterName: string,
): Promise<SentinelView | undefined> {
  if (sentinel.state !== 'running') return undefined;
  const ask = <T>(question: string): Promise<T> =>
    sentinel.connections.call('SENTINEL', question, masterName) as Promise<T>;
  try {
    const [master, address, replicas, peers, info] = await Promise.all([
      ask<string[]>('MASTER'),
      // Late in a failover, the leader's MASTER reply still has the old address.
      ask<string[]>('GET-MASTER-ADDR-BY-NAME'),
      ask<string[][]>('REPLICAS'),
      ask<string[][]>('SENTINELS'),
      sentinel.connections.info(),
    ]);
    return {
      sentinel,
      masterPort: Number(address[1]),
      master: parsePairs(master),
      replicas: replicas.map(parsePairs),
      peers: peers.map(parsePairs),
      tilted: info.sentinel_tilt === '1',
    };
  } catch {
    return undefined;
  }
}

/** Why these sentinels do not speak with one voice, if they do not. */
export function disagreement(views: SentinelView[]): string | undefined {
  if (views.some(({ master }) => master.flags?.includes('failover_in_progress'))) {
    return 'a failover is in progress';
  }
  const masters = new Set(views.map(({ masterPort }) => masterPort));
  return masters.size > 1 ? 'the sentinels name different masters' : undefined;
}

/** Why this sentinel could not take its part in a failover now, if there is a reason. */
export function obstacleIn(view: SentinelView, others: ManagedServer[]): string | undefined {
  const { sentinel, master } = view;
  if (master.flags !== 'master') {
    return `${sentinel.toString()} has not settled on a healthy master (${master.flags})`;
  }
  for (const server of others) {
    if (server === sentinel || server.node.port === view.masterPort) continue;
    const known = server.node.kind === 'data' ? view.replicas : view.peers;
    const entry = known.find(({ port }) => Number(port) === server.node.port);
    const seenUp = Boolean(entry?.runid) && !/s_down|disconnected/.test(entry?.flags ?? '');
    if (seenUp !== (server.state === 'running')) {
      return `${sentinel.toString()} has yet to see that ${server.toString()} is ${server.state}`;
    }
  }
  return undefined;
}
