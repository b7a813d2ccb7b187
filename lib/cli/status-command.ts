import { RedisSentinelError } from '../errors.js';
import { type Address, formatAddress, sameAddress } from '../options/address.js';
import type { Access, SentinelSource } from '../options/settings.js';
import { ConnectFailure } from '../wire/connect-failure.js';
import type { Command } from './command.js';
import { Dialer } from './dialer.js';
import { table } from './output.js';
import { absenceOf, bestOf, isPeer, survey, type Visit, witnessesOf } from './survey.js';
import { readSettings, TARGET_FLAGS } from './target-flags.js';

interface NodeStatus extends Address {
  state: 'up' | 'down' | 'unlinked' | 'disagrees' | 'unreachable';
  reason?: string;
}

interface GroupStatus {
  /** `null` for a single server. */
  name: string | null;
  epoch?: number;
  quorum?: number;
  failoverInProgress: boolean;
  master: NodeStatus;
  replicas: NodeStatus[];
  sentinels: NodeStatus[];
}

export const status: Command = {
  summary: 'Shows every master group with its replicas and sentinels.',
  failsWhen: 'no sentinel answers or a master is down',
  flags: TARGET_FLAGS,

  async run(flags, output) {
    const { source, access } = readSettings(flags);
    const groups = await new Dialer(flags.duration('timeout')).use((dialer) =>
      source.kind === 'sentinel'
        ? askSentinels(dialer, source)
        : askServer(dialer, source.server, access),
    );
    const ok = groups.every(({ master }) => master.state === 'up');
    output.text(groups.map(render).join('\n\n'));
    output.json({ ok, groups });
    return ok;
  },
};

async function askSentinels(dialer: Dialer, source: SentinelSource): Promise<GroupStatus[]> {
  const visits = await survey(dialer, source, 'every group');
  const names = new Set(visits.flatMap(({ observations }) => [...observations.keys()]));
  const groups = [...names].sort().flatMap((name) => describeGroup(name, visits, source) ?? []);
  if (groups.length > 0) return groups;
  if (names.size === 0 && visits.some(({ connection }) => connection)) {
    throw new RedisSentinelError('UNKNOWN_MASTER', 'The sentinels watch no master.');
  }
  throw absenceOf(visits, [...names][0] ?? source.masterName);
}

function describeGroup(
  name: string,
  visits: Visit[],
  source: SentinelSource,
): GroupStatus | undefined {
  const witnesses = witnessesOf(visits, name);
  const best = bestOf(witnesses)?.report;
  if (!best) return undefined;

  const sentinels = visits.flatMap((visit): NodeStatus[] => {
    const { host, port } = visit.endpoint;
    const master = witnessesOf([visit], name)[0]?.report.master;
    if (sameAddress(master, best.master)) return [{ host, port, state: 'up' }];
    if (master)
      return [{ host, port, state: 'disagrees', reason: `it names ${formatAddress(master)}` }];
    const isMember = visit.isListed || best.peers.some((peer) => isPeer(source, visit, peer));
    const reason = visit.failure?.message;
    return isMember && reason ? [{ host, port, state: 'unreachable', reason }] : [];
  });
  const replicas = best.replicas
    .filter((replica) => !sameAddress(replica, best.master))
    .map(({ host, port, isUp, isLinked }): NodeStatus => {
      if (!isUp) return { host, port, state: 'down' };
      return { host, port, state: isLinked ? 'up' : 'unlinked' };
    })
    .sort((a, b) => a.host.localeCompare(b.host) || a.port - b.port);

  const downVotes = witnesses.filter(({ report }) => report.isMasterDown).length;
  return {
    name,
    epoch: best.epoch,
    quorum: best.quorum,
    failoverInProgress: witnesses.some(({ report }) => report.isPromoting),
    master: { ...best.master, state: downVotes * 2 >= witnesses.length ? 'down' : 'up' },
    replicas,
    sentinels,
  };
}

async function askServer(dialer: Dialer, server: Address, access: Access): Promise<GroupStatus[]> {
  const reached = await dialer.open(server, { kind: 'data', access, role: 'master' });
  const master: NodeStatus =
    reached instanceof ConnectFailure
      ? { ...server, state: 'unreachable', reason: reached.message }
      : { ...server, state: 'up' };
  return [{ name: null, failoverInProgress: false, master, replicas: [], sentinels: [] }];
}

function render(group: GroupStatus): string {
  const { name, epoch, quorum, failoverInProgress } = group;
  const facts = `epoch ${epoch}, quorum ${quorum}${failoverInProgress ? ', failing over' : ''}`;
  const rows = (role: string, nodes: NodeStatus[]): string[][] =>
    nodes.map((node) => [role, formatAddress(node), node.state, node.reason ?? '']);
  return `${name === null ? 'A single server' : `${name} (${facts})`}\n${table([
    ...rows('master', [group.master]),
    ...rows('replica', group.replicas),
    ...rows('sentinel', group.sentinels),
  ])}`;
}
