import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import {
  type Client,
  ioredis,
  nodeRedis,
  ours,
  type Servers,
  TUNED_FOR_FAULTS,
} from '../clients/connect.js';
import { ListLoad } from '../clients/list-load.js';
import { printTable, printTarget } from '../harness/report.js';
import { median } from '../harness/throughput.js';
import { Deployment, type Roles } from '../network/deployment.js';
import type { Network } from '../network/network.js';

if (!process.env.NETWORK_SANDBOX) {
  const sandbox = new URL('../../../scripts/sandbox.js', import.meta.url).href;
  const { runSandboxed } = await import(sandbox);
  process.exit(await runSandboxed([fileURLToPath(import.meta.url)]));
}

const RUNS = 3;
/** Long enough for Sentinel to demote the old master by itself, and for TCP's seventh try. */
const WATCH_MS = 27_000;
const DURABLE = "ours, 'auto' and exactlyOnce";

const CONTENDERS: Record<string, (redis: Servers) => Promise<Client>> = {
  ours,
  [DURABLE]: (redis) => ours(redis, { waitForReplicas: 'auto', exactlyOnce: true }),
  ioredis,
  'ioredis, tuned': (redis) => ioredis(redis, TUNED_FOR_FAULTS),
  'node-redis': nodeRedis,
};

async function cutFor(ms: number, network: Network, ...sides: Parameters<Network['cut']>) {
  await network.cut(...sides);
  await sleep(ms);
  await network.heal();
}

const FAULTS = {
  'app with the master on the small side, 12 s': ({ network }, { master, replicas }) =>
    cutFor(12_000, network, [network.app, ...master], replicas.flat()),
  "master's host cut from the other hosts, 8 s": ({ network }, { master, replicas }) =>
    cutFor(8_000, network, master, replicas.flat()),
  'app cut off, 7 s': ({ network, servers }) => cutFor(7_000, network, [network.app], servers),
  'open connections forgotten': ({ network, servers }) => network.forget(servers),
} satisfies Record<string, (deployment: Deployment, roles: Roles) => Promise<void>>;
type Fault = keyof typeof FAULTS;

interface Result {
  lost: number;
  doubled: number;
  errors: number;
  pauseMs: number;
}

/** The longest time without an acknowledged write, or Infinity if that lasted to the end. */
function longestPause(times: number[], end: number): number {
  const longest = times.reduce((most, at, i) => Math.max(most, at - (times[i - 1] ?? at)), 0);
  return end - times.at(-1)! > Math.max(longest, 1_000) ? Infinity : longest;
}

/** All contenders write to one deployment, so they meet the very same fault. */
async function run(fault: Fault): Promise<Result[]> {
  const deployment = await Deployment.start();
  const sentinels = deployment.sentinelAddresses;
  const roles = await deployment.recover();
  const { ip: host, port } = roles.master[0];
  const redis = { sentinels, options: () => ({ sentinels }), master: async () => ({ host, port }) };
  const clients = await Promise.all(Object.values(CONTENDERS).map((connect) => connect(redis)));
  const loads = clients.map((client, index) => new ListLoad(client, `ids:${index}`, 10));

  await sleep(1_000);
  await Promise.all([FAULTS[fault](deployment, roles), sleep(WATCH_MS)]);
  const end = performance.now();
  await Promise.all(loads.map((load) => load.stop()));
  const [master] = (await deployment.recover()).master;
  const results = loads.map(async (load) => ({
    ...(await load.audit(master.probe)),
    errors: load.errors,
    pauseMs: longestPause([...load.acknowledged.values()], end),
  }));
  return Promise.all(results).finally(async () => {
    await Promise.race([Promise.allSettled(clients.map((client) => client.close())), sleep(1_000)]);
    await deployment.stop();
  });
}

const names = Object.keys(CONTENDERS);
const faults = Object.keys(FAULTS) as [Fault, Fault, Fault, Fault];
const runs = new Map<Fault, Result[][]>(faults.map((fault) => [fault, []]));
// A fault that lets writes flow shares the machine with one that holds them up.
for (let round = 0; round < RUNS; round++) {
  for (const pair of [
    [faults[0], faults[2]],
    [faults[1], faults[3]],
  ]) {
    await Promise.all(pair.map(async (fault) => runs.get(fault)!.push(await run(fault))));
  }
}

const all = (fault: Fault, name: string, figure: keyof Result): number[] =>
  runs.get(fault)!.map((results) => results[names.indexOf(name)]![figure]);
const TITLES = { lost: 'lost', doubled: 'doubled', errors: 'calls failed', pauseMs: 'pause in ms' };
printTable(
  [`median of ${RUNS} runs`, ...names],
  faults.flatMap((fault) =>
    (Object.keys(TITLES) as (keyof Result)[]).map((figure) => [
      `${fault}: ${TITLES[figure]}`,
      ...names
        .map((name) => median(all(fault, name, figure)))
        .map((value) => (value === Infinity ? `over ${WATCH_MS / 1000} s` : value)),
    ]),
  ),
);

const worst = (among: Fault[], name: string, figure: keyof Result): number =>
  Math.max(...among.flatMap((fault) => all(fault, name, figure)));
printTarget("most writes lost with 'auto'", worst(faults, DURABLE, 'lost'), { atMost: 0 });
printTarget('most writes doubled', worst(faults, DURABLE, 'doubled'), { atMost: 0 });
printTarget('longest pause in a cut of 7 s', worst([faults[2]], 'ours', 'pauseMs'), {
  atMost: 8_000,
});
printTarget('longest pause of forgotten connections', worst([faults[3]], 'ours', 'pauseMs'), {
  atMost: 2_500,
});
// A peer that hung may still hold a timer.
process.exit();
