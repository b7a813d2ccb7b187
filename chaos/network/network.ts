import { randomInt } from 'node:crypto';
import { Namespace } from './namespace.js';
import { run } from './shell.js';
import type { Timeline } from './timeline.js';

export interface Endpoint {
  name: string;
  ip: string;
}

/** A machine. Its two servers have an address each, so that a cut can tell them apart. */
export interface Machine {
  name: string;
  namespace: Namespace;
  nodeIp: string;
  sentinelIp: string;
}

type Chain = 'cuts' | 'forgotten';

const HOSTS = ['a', 'b', 'c'];
const APP_SUBNET = 9;
const TABLE = `table ip faults {
  chain cuts { type filter hook forward priority 0; }
  chain forgotten { type filter hook forward priority 1; }
}`;

const ips = (endpoints: Endpoint[]): string => `{ ${endpoints.map(({ ip }) => ip).join(', ')} }`;
const names = (endpoints: Endpoint[]): string => endpoints.map(({ name }) => name).join(', ');

/**
 * Three machines and the app, each on its own link to a router. The app is this process's
 * namespace. Packets are dropped in the router, so both ends see only silence, and TCP backs off.
 */
export class Network {
  private readonly chainsInUse = new Set<Chain>();

  private constructor(
    readonly app: Endpoint,
    readonly machines: Machine[],
    private readonly router: Namespace,
    private readonly timeline: Timeline,
  ) {}

  static async create(timeline: Timeline): Promise<Network> {
    if (!process.env.NETWORK_SANDBOX) {
      throw new Error('A network is built only inside the sandbox of scripts/sandbox.js.');
    }
    const router = await Namespace.create();
    const id = await linkTo(router);
    const ip = (subnet: number, last: number): string => `10.${id}.${subnet}.${last}`;
    const gateway = (link: string, subnet: number): string[] => [
      `address add ${ip(subnet, 1)}/24 dev ${link}`,
      `link set dev ${link} up`,
    ];
    const attach = (link: string, subnet: number): string[] => [
      `address add ${ip(subnet, 2)}/24 dev ${link}`,
      `link set dev ${link} up`,
      `route add 10.${id}.0.0/16 via ${ip(subnet, 1)}`,
    ];

    await router.ip(gateway('to-app', APP_SUBNET));
    await run(['ip', '-batch', '-'], attach(`net${id}`, APP_SUBNET).join('\n'));
    const machines = HOSTS.map(async (name, index) => {
      const [subnet, namespace] = [index + 1, await Namespace.create()];
      await router.ip([
        `link add name to-${name} type veth peer name eth0 netns ${namespace.pid}`,
        ...gateway(`to-${name}`, subnet),
      ]);
      await namespace.ip([
        'link set dev lo up',
        ...attach('eth0', subnet),
        `address add ${ip(subnet, 3)}/24 dev eth0`,
      ]);
      return { name, namespace, nodeIp: ip(subnet, 2), sentinelIp: ip(subnet, 3) };
    });
    const forward = 'echo 1 > /proc/sys/net/ipv4/ip_forward && nft -f -';
    await run(router.enter('sh', '-c', forward), `${TABLE}\n`);
    const app = { name: 'app', ip: ip(APP_SUBNET, 2) };
    return new Network(app, await Promise.all(machines), router, timeline);
  }

  /** Drops all packets between two sides. */
  cut(one: Endpoint[], other: Endpoint[]): Promise<void> {
    return this.drop([
      [one, other],
      [other, one],
    ]);
  }

  /** Drops a share of the packets on each path, in that direction only. */
  drop(paths: [from: Endpoint[], to: Endpoint[]][], percent = 100): Promise<void> {
    const chance = percent < 100 ? `numgen random mod 100 < ${percent}` : '';
    return this.add(
      'cuts',
      `drop ${percent}%: ${paths.map(([from, to]) => `${names(from)} > ${names(to)}`).join('; ')}`,
      paths.map(([from, to]) => `ip saddr ${ips(from)} ip daddr ${ips(to)} ${chance} drop`),
    );
  }

  heal(): Promise<void> {
    return this.flush('cuts', 'heal');
  }

  /** Acts as a NAT that has forgotten the app's open connections to `peers`. New ones work. */
  async forget(peers: Endpoint[], answer: 'drop' | 'reset' = 'drop'): Promise<void> {
    const sockets = await run(['ss', '-Htn', 'state', 'established', 'src', this.app.ip]);
    const open = [...sockets.matchAll(/:(\d+)\s+([\d.]+):\d+/g)]
      .filter(([, , peer]) => peers.some(({ ip }) => ip === peer))
      .map(([, port, peer]) => `${peer} . ${port}`);
    if (open.length === 0) throw new Error(`The app has no connection to ${names(peers)}.`);
    const set = `{ ${open.join(', ')} }`;
    const verdict = answer === 'drop' ? 'drop' : 'reject with tcp reset';
    await this.add(
      'forgotten',
      `forget ${open.length} connections to ${names(peers)} (${answer})`,
      [`ip daddr . tcp sport ${set} ${verdict}`, `ip saddr . tcp dport ${set} drop`],
    );
  }

  /** Lets forgotten connections through again, with whatever TCP still has to send on them. */
  remember(): Promise<void> {
    return this.flush('forgotten', 'let forgotten connections through');
  }

  close(): void {
    for (const { namespace } of this.machines) namespace.close();
    this.router.close();
  }

  private add(chain: Chain, what: string, rules: string[]): Promise<void> {
    this.chainsInUse.add(chain);
    return this.apply(
      what,
      rules.map((rule) => `add rule ip faults ${chain} ${rule}`),
    );
  }

  private async flush(chain: Chain, what: string): Promise<void> {
    if (this.chainsInUse.delete(chain)) await this.apply(what, [`flush chain ip faults ${chain}`]);
  }

  private async apply(what: string, commands: string[]): Promise<void> {
    await run(this.router.enter('nft', commands.join('; ')));
    this.timeline.add('FAULT', what);
  }
}

/** Links this namespace to a router, under a number that no other network in the sandbox has. */
async function linkTo(router: Namespace): Promise<number> {
  for (;;) {
    const id = randomInt(1, 255);
    try {
      const link = `link add name net${id} type veth peer name to-app netns ${router.pid}`;
      await run(['ip', ...link.split(' ')]);
      return id;
    } catch (error) {
      if (!String(error).includes('File exists')) throw error;
    }
  }
}
