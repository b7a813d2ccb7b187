import { MASTER_NAME, setPeriod } from './server-plans.js';
import type { Server } from './server.js';
import type { Timeline } from './timeline.js';
import { until } from './until.js';

type Fields = Record<string, string | undefined>;

const INFO_PERIOD = { usual: 10_000, hurried: 200 };

/**
 * Resolves to the master, once the sentinels agree on it and both replicas have caught up. The
 * choice is Sentinel's alone. Only its tidying up afterwards, which takes 10 to 20 s, is hurried.
 */
export async function settle(
  nodes: Server[],
  sentinels: Server[],
  timeline: Timeline,
): Promise<Server> {
  const setInfoPeriod = (ms: number): Promise<unknown> =>
    Promise.all(sentinels.map((sentinel) => setPeriod(sentinel, 'info-period', ms)));

  return until(async () => {
    const master = await agreedMaster(nodes, sentinels);
    const { role, master_repl_offset: offset } = await replication(master);
    insist(role === 'master', `${master.name} is the sentinels' master, but a replica itself`);
    const replicas = nodes.filter((node) => node !== master);
    // After a full sync the offsets can be equal while the master has yet to start sending.
    await master.probe.publish('recovery', '');
    await Promise.all(replicas.map((node) => follow(node, master, Number(offset), timeline)));

    const seeAll = (): Promise<unknown> =>
      Promise.all(sentinels.map((one) => seesAll(one, master)));
    await seeAll().catch(async () => {
      await setInfoPeriod(INFO_PERIOD.hurried);
      await until(seeAll, { timeout: 500 }).finally(() => setInfoPeriod(INFO_PERIOD.usual));
    });
    return master;
  });
}

async function agreedMaster(nodes: Server[], sentinels: Server[]): Promise<Server> {
  const views = await Promise.all(
    sentinels.map(async ({ probe }) =>
      fieldsOf(await probe.call('SENTINEL', 'MASTER', MASTER_NAME)),
    ),
  );
  const claims = views.map((view) => `${view.flags} ${view.ip} in epoch ${view['config-epoch']}`);
  const isAgreed = new Set(claims).size === 1 && views[0]!.flags === 'master';
  insist(isAgreed, `the sentinels say ${claims.join('; ')}`);
  return nodes.find(({ ip }) => ip === views[0]!.ip)!;
}

async function follow(
  node: Server,
  master: Server,
  offset: number,
  timeline: Timeline,
): Promise<void> {
  const state = await replication(node);
  if (state.master_host !== master.ip) {
    timeline.add('RECOVERY', `make ${node.name} a replica of ${master.name}`);
    // What Sentinel itself sends.
    await node.probe
      .multi()
      .call('REPLICAOF', master.ip, master.port)
      .call('CONFIG', 'REWRITE')
      .call('CLIENT', 'KILL', 'TYPE', 'normal')
      .call('CLIENT', 'KILL', 'TYPE', 'pubsub')
      .exec();
  }
  const isLinked = state.master_host === master.ip && state.master_link_status === 'up';
  insist(isLinked && Number(state.slave_repl_offset) > offset, `${node.name} is not in sync`);
}

async function seesAll({ name, probe }: Server, master: Server): Promise<void> {
  const list = async (what: string): Promise<Fields[]> =>
    ((await probe.call('SENTINEL', what, MASTER_NAME)) as unknown[]).map(fieldsOf);
  const [replicas, peers] = await Promise.all([list('REPLICAS'), list('SENTINELS')]);
  const fit = replicas.filter(
    (replica) =>
      replica.flags === 'slave' &&
      replica['role-reported'] === 'slave' &&
      replica['master-host'] === master.ip &&
      replica['master-link-status'] === 'ok',
  );
  insist(fit.length === 2, `${name} sees ${fit.length} fit replicas`);
  const up = peers.filter(({ flags }) => !/s_down|disconnected/.test(flags!));
  insist(up.length === 2, `${name} sees ${up.length} other sentinels`);
}

async function replication({ probe }: Server): Promise<Fields> {
  const lines = (await probe.info('replication')).split('\r\n');
  return Object.fromEntries(lines.map((line) => line.split(':', 2) as [string, string]));
}

function fieldsOf(reply: unknown): Fields {
  const flat = reply as string[];
  return Object.fromEntries(flat.flatMap((name, at) => (at % 2 ? [] : [[name, flat[at + 1]]])));
}

function insist(isMet: boolean, otherwise: string): void {
  if (!isMet) throw new Error(`The deployment has not recovered: ${otherwise}.`);
}
