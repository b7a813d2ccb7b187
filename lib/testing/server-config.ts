import { isIP } from 'node:net';
import { type Layout, addressOf, sha256 } from './deployment-layout.js';
import { ADMIN_USER, type DeploymentPlan } from './deployment-options.js';
import type { DeploymentNode } from './deployment-types.js';

type Directive = (string | number)[];

export interface ConfigContext {
  plan: DeploymentPlan;
  layout: Layout;
  serverMajor: number;
  /** The addresses to listen on. */
  addresses: string[];
}

const EVERYTHING = ['~*', '&*', '+@all'];

/** In a file, these take several arguments where CONFIG SET takes one with spaces. */
const MANY_ARGUMENTS =
  /^(save|client-output-buffer-limit|oom-score-adj-values|rename-command|loadmodule)$/i;

/** The config file of a node's first start. From then on the server rewrites it. */
export function renderConfig(node: DeploymentNode, context: ConfigContext): string {
  const own = node.kind === 'data' ? dataDirectives : sentinelDirectives;
  return [...networkDirectives(node, context), ...own(node, context)]
    .map((directive) => `${directive.map((word) => quote(String(word))).join(' ')}\n`)
    .join('');
}

/** Makes any text a single argument in a Redis config file. */
export function quote(text: string): string {
  if (/^[\w.:/-]+$/.test(text)) return text;
  const escaped = Buffer.from(text)
    .toString('latin1')
    .replace(/[^ -~]|["\\]/g, (byte) => `\\x${byte.charCodeAt(0).toString(16).padStart(2, '0')}`);
  return `"${escaped}"`;
}

function networkDirectives(node: DeploymentNode, { plan, addresses }: ConfigContext): Directive[] {
  // The dash makes an address optional: localhost may name ::1 on a machine without IPv6.
  const bind = ['bind', ...addresses.map((address, index) => (index ? `-${address}` : address))];
  const common = [bind, ['protected-mode', 'no']];
  if (!plan.tls) return [...common, ['port', node.port]];
  return [
    ...common,
    ['port', 0],
    ['tls-port', node.port],
    ['tls-cert-file', 'node.crt'],
    ['tls-key-file', 'node.key'],
    ['tls-ca-cert-file', '../ca.crt'],
    ['tls-auth-clients', 'no'],
    ['tls-replication', 'yes'],
  ];
}

function dataDirectives(node: DeploymentNode, context: ConfigContext): Directive[] {
  const { plan, layout, serverMajor } = context;
  const master = layout.nodes.find(({ masterName }) => masterName === node.masterName)!;
  return [
    ...userDirectives(layout, plan.username, plan.password, plan.acl),
    ['masteruser', ADMIN_USER],
    ['masterauth', layout.adminPassword],
    ['replica-announce-ip', node.host],
    ['repl-diskless-sync', 'yes'],
    ['repl-diskless-sync-delay', 0],
    // The append-only file is what lets a killed node come back with its data.
    ['save', ''],
    ['appendonly', 'yes'],
    ['appendfsync', plan.dir ? 'everysec' : 'no'],
    ...(serverMajor >= 7 ? [['enable-debug-command', 'local']] : []),
    ...(node === master ? [] : [['replicaof', master.host, master.port]]),
    ...Object.entries(plan.config).map(([name, value]) =>
      MANY_ARGUMENTS.test(name) ? [name, ...wordsOf(value)] : [name, value],
    ),
  ];
}

/** `""` is the empty word, with which `rename-command` disables a command. */
const wordsOf = (value: string): string[] =>
  value
    .trim()
    .split(/\s+/)
    .map((word) => (word === '""' || word === "''" ? '' : word));

function sentinelDirectives(node: DeploymentNode, { plan, layout }: ConfigContext): Directive[] {
  const idOf = (sentinel: DeploymentNode): string =>
    sha256(layout.adminPassword + addressOf(sentinel)).slice(0, 40);
  const peers = layout.nodes.filter((other) => other.kind === 'sentinel' && other !== node);
  const byName = plan.hosts.some((host) => !isIP(host)) ? 'yes' : 'no';

  const groups = plan.masters.flatMap((name) => {
    const [master, ...replicas] = layout.nodes.filter(({ masterName }) => masterName === name);
    return [
      ['monitor', name, master!.host, master!.port, plan.quorum],
      ['auth-user', name, ADMIN_USER],
      ['auth-pass', name, layout.adminPassword],
      ['down-after-milliseconds', name, plan.downAfter],
      ['failover-timeout', name, plan.failoverTimeout],
      ['parallel-syncs', name, Math.max(1, plan.replicas)],
      // Sentinel would discover these by itself, but only after two seconds.
      ...replicas.map(({ host, port }) => ['known-replica', name, host, port]),
      ...peers.map((peer) => ['known-sentinel', name, peer.host, peer.port, idOf(peer)]),
    ];
  });
  return [
    ...userDirectives(layout, plan.sentinelUsername, plan.sentinelPassword, plan.sentinelAcl),
    ...[
      ['myid', idOf(node)],
      ['resolve-hostnames', byName],
      ['announce-hostnames', byName],
      ['announce-ip', node.host],
      ['sentinel-user', ADMIN_USER],
      ['sentinel-pass', layout.adminPassword],
      ...groups,
    ].map((directive) => ['sentinel', ...directive]),
  ];
}

function userDirectives(
  layout: Layout,
  username = 'default',
  password: string | undefined,
  rules: string[],
): Directive[] {
  return [
    ['user', ADMIN_USER, 'on', `#${sha256(layout.adminPassword)}`, ...EVERYTHING],
    [
      'user',
      username,
      'on',
      password ? `#${sha256(password)}` : 'nopass',
      'resetchannels',
      ...rules,
    ],
    // Switched off, it keeps its rights: Redis replays transactions from disk as this user.
    ...(username === 'default' ? [] : [['user', 'default', 'off', ...EVERYTHING]]),
  ];
}
