import { Redis } from 'ioredis';
import { RedisSentinelService } from 'nestjs-redis-sentinel';
import type { SentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { createClient, type RedisClientType } from 'redis';
import { ioredis, ours } from '../clients/connect.js';
import { writes } from '../clients/workloads.js';
import { compareCosts, type Cost, ratioOf } from '../harness/cost.js';
import { printTable, printTarget } from '../harness/report.js';
import { startApp, withDeployment } from '../harness/setup.js';
import { GET, plant, withScript, type Workload, WORKLOADS } from './catalog.js';
import { hasRedisBenchmark, measureLimit } from './limit.js';

/** Replicas would take the clients' CPU, and only repeat what the master does. */
const LONE_MASTER = { replicas: 0 };

interface Result {
  title: string;
  own: Cost;
  /** Of the faster peer. */
  peer: Cost & { name: string };
  limit?: number;
}

/** Each takes the names of the workloads that are wanted. */
export const PARTS: Record<string, (names: string[]) => Promise<void>> = {
  ioredis6: (names) => compareAll(names, hasRedisBenchmark()),
  ioredis5: (names) => compareAll(names, false),
  async tls() {
    report(await withDeployment({ ...LONE_MASTER, tls: true }, (redis) => race(redis, [GET])));
  },
  async traced() {
    report(await withDeployment(LONE_MASTER, (redis) => race(redis, [GET], { isTraced: true })));
  },
  strongest: () => withDeployment({}, compareStrongest),
};

async function compareAll(names: string[], hasLimit: boolean): Promise<void> {
  const workloads = WORKLOADS.filter(({ name }) => names.includes(name));
  const results = await withDeployment(LONE_MASTER, (redis) =>
    race(redis, workloads, { hasLimit }),
  );
  report(results);
  if (workloads.length < WORKLOADS.length) return;
  const product = results.reduce((all, result) => all * ratioOf(result.own, result.peer), 1);
  printTarget('the geometric mean', product ** (1 / results.length), { atLeast: 1.3 });
}

/** The peers go straight to the master, which is each at its fastest. */
async function race(
  redis: SentinelDeployment,
  workloads: Workload[],
  { hasLimit = false, isTraced = false } = {},
): Promise<Result[]> {
  const { host, port } = await redis.master();
  const tls = redis.options().tls as { ca: string } | undefined;
  const app = await startApp(redis.options());
  const own = withScript(app.get(RedisSentinelService).client());
  const stock = withScript(new Redis({ host, port, tls, enableAutoPipelining: true }));
  const socket = tls ? { host, port, tls: true as const, ...tls } : { host, port };
  const nodeRedis: RedisClientType = createClient({ socket });
  try {
    await nodeRedis.connect();
    await plant(own);
    const results: Result[] = [];
    for (const workload of workloads) {
      const contenders = [
        { name: 'ours', call: (n: number) => workload.ioredis(own, n) },
        { name: 'ioredis', call: (n: number) => workload.ioredis(stock, n) },
        { name: 'node-redis', call: (n: number) => workload.nodeRedis(nodeRedis, n) },
        // The instrumentation is of ioredis, so node-redis would make no spans.
      ].slice(0, isTraced ? 2 : 3);
      const costs = await compareCosts(contenders, workload.inFlight);
      const [cost, ...peers] = costs.map((one, at) => ({ ...one, name: contenders[at]!.name }));
      results.push({
        title: workload.title,
        own: cost!,
        peer: peers.sort((a, b) => ratioOf(b, a) - 1)[0]!,
        limit: hasLimit ? await measureLimit(workload, { host, port }, cost!.rate) : undefined,
      });
    }
    return results;
  } finally {
    stock.disconnect();
    if (nodeRedis.isOpen) nodeRedis.destroy();
    await app.close();
  }
}

async function compareStrongest(redis: SentinelDeployment): Promise<void> {
  const clients = {
    'default options': await ours(redis),
    "`waitForReplicas: 'auto'`": await ours(redis, { waitForReplicas: 'auto' }),
    '`exactlyOnce`': await ours(redis, { exactlyOnce: true }),
    both: await ours(redis, { waitForReplicas: 'auto', exactlyOnce: true }),
    'ioredis, with neither': await ioredis(redis),
  };
  const contenders = Object.entries(clients).map(([name, client]) => writes(name, client));
  const costs = await compareCosts(contenders, 64);
  for (const client of Object.values(clients)) await client.close();
  printTable(
    ['`INCR`', 'calls a second', 'µs of CPU', 'p99 in ms'],
    costs.map(({ rate, cpu, p99 }, at) => [
      contenders[at]!.name,
      rate,
      cpu.toFixed(1),
      p99.toFixed(2),
    ]),
  );
  const [plain, , , both, stock] = costs;
  printTarget('both options to the default', ratioOf(both!, plain!), { atLeast: 0.5 });
  printTarget('both options to ioredis with neither', ratioOf(both!, stock!), { atLeast: 1 });
}

function report(results: Result[]): void {
  printTable(
    [
      'work',
      'calls a second',
      'faster peer',
      'its rate',
      'ratio',
      'limit',
      'µs of CPU',
      'p99 in ms',
    ],
    results.map((result) => {
      const { title, own, peer, limit } = result;
      const cpu = `${own.cpu.toFixed(1)} / ${peer.cpu.toFixed(1)}`;
      const p99 = `${own.p99.toFixed(2)} / ${peer.p99.toFixed(2)}`;
      return [
        title,
        own.rate,
        peer.name,
        peer.rate,
        ratioOf(result.own, result.peer).toFixed(2),
        limit,
        cpu,
        p99,
      ];
    }),
  );
  for (const result of results)
    printTarget(result.title, ratioOf(result.own, result.peer), { atLeast: 1 });
}
