import { RedisSentinelError } from '../errors.js';
import { type Address, formatAddress, sameAddress } from '../options/address.js';
import type { Access, SentinelSource } from '../options/settings.js';
import { ConnectFailure } from '../wire/connect-failure.js';
import type { Command } from './command.js';
import { Dialer } from './dialer.js';
import { table } from './printer.js';
import { absenceOf, bestOf, isPeer, survey, type SentinelProbe, monitorsOf } from './survey.js';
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
    const { source, access } = readSettings(flags, output);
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
  const probes = await survey(dialer, source, 'every group');
  const names = new Set(probes.flatMap(({ observations }) => [...observations.keys()]));
  const groups = [...names].sort().flatMap((name) => describeGroup(name, probes, source) ?? []);
  if (groups.length > 0) return groups;
  if (names.size === 0 && probes.some(({ connection }) => connection)) {
    throw new RedisSentinelError('UNKNOWN_MASTER', 'The sentinels watch no master.');
  }
  throw absenceOf(probes, [...names][0] ?? source.masterName);
}

function describeGroup(
  name: string,
  probes: SentinelProbe[],
  source: SentinelSource,
): GroupStatus | undefined {
  const monitors = monitorsOf(probes, name);
  const best = bestOf(monitors)?.report;
  if (!best) return undefined;

  const sentinels = probes.flatMap((probe): NodeStatus[] => {
    const { host, port } = probe.endpoint;
    const master = monitorsOf([probe], name)[0]?.report.master;
    if (sameAddress(master, best.master)) return [{ host, port, state: 'up' }];
    if (master)
      return [{ host, port, state: 'disagrees', reason: `it names ${formatAddress(master)}` }];
    const isMember = probe.isListed || best.peers.some((peer) => isPeer(source, probe, peer));
    const reason = probe.failure?.message;
    return isMember && reason ? [{ host, port, state: 'unreachable', reason }] : [];
  });
  const replicas = best.replicas
    .filter((replica) => !sameAddress(replica, best.master))
    .map(({ host, port, isUp, isLinked }): NodeStatus => {
      if (!isUp) return { host, port, state: 'down' };
      return { host, port, state: isLinked ? 'up' : 'unlinked' };
    })
    .sort((a, b) => a.host.localeCompare(b.host) || a.port - b.port);

  const downVotes = monitors.filter(({ report }) => report.isMasterDown).length;
  return {
    name,
    epoch: best.epoch,
    quorum: best.quorum,
    failoverInProgress: monitors.some(({ report }) => report.isPromoting),
    master: { ...best.master, state: downVotes * 2 >= monitors.length ? 'down' : 'up' },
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
