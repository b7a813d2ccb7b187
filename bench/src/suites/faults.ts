import { setTimeout as sleep } from 'node:timers/promises';
import type { SentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { type Client, ioredis, nodeRedis, ours, TUNED_FOR_FAULTS } from '../clients/connect.js';
import { ListLoad } from '../clients/list-load.js';
import { printTable, printTarget } from '../harness/report.js';
import { withDeployment } from '../harness/setup.js';
import { median } from '../harness/throughput.js';

const RUNS = 3;
/** Sentinel demotes the old master about 11 s after a planned failover. */
const WATCH_MS = 13_000;

const CONTENDERS: Record<string, (redis: SentinelDeployment) => Promise<Client>> = {
  ours,
  'ours, both options': (redis) => ours(redis, { waitForReplicas: 1, exactlyOnce: true }),
  ioredis,
  'ioredis, tuned': (redis) => ioredis(redis, TUNED_FOR_FAULTS),
  'node-redis': nodeRedis,
};

const FAULTS = {
  planned: (redis: SentinelDeployment) =>
    redis.connect(redis.sentinels[0]!).call('SENTINEL', 'FAILOVER', 'mymaster'),
  killed: (redis: SentinelDeployment) => redis.killMaster(),
  frozen: (redis: SentinelDeployment) => redis.freezeMaster(),
};
type Fault = keyof typeof FAULTS;

interface Result {
  lost: number;
  doubled: number;
  errors: number;
  resumedMs: number;
}

function run(
  fault: Fault,
  connect: (redis: SentinelDeployment) => Promise<Client>,
): Promise<Result> {
  return withDeployment({}, async (redis) => {
    let promotedAt = Infinity;
    for (const sentinel of redis.sentinels) {
      const listener = redis.connect(sentinel);
      listener.on('message', () => (promotedAt = Math.min(promotedAt, performance.now())));
      await listener.subscribe('+promoted-slave');
    }
    const client = await connect(redis);
    const load = new ListLoad(client);
    const resumedMs = (): number =>
      ([...load.acknowledged.values()].find((at) => at > promotedAt) ?? Infinity) - promotedAt;

    await sleep(500);
    await FAULTS[fault](redis);
    const end = performance.now() + WATCH_MS;
    // Only a master that is still alive can go on losing writes after they have resumed.
    while (performance.now() < end && (fault === 'planned' || !Number.isFinite(resumedMs())))
      await sleep(250);
    await load.stop();
    if (promotedAt === Infinity)
      throw new Error(`Sentinel promoted no replica within ${WATCH_MS} ms.`);

    const audit = await load.audit(redis.connect(await redis.master()));
    const result = { ...audit, errors: load.errors, resumedMs: resumedMs() };
    await Promise.race([client.close(), sleep(1_000)]);
    return result;
  });
}

const names = Object.keys(CONTENDERS);
const results = new Map<string, Result[]>();
for (let round = 0; round < RUNS; round++) {
  for (const fault of Object.keys(FAULTS) as Fault[]) {
    for (const name of names) {
      const earlier = results.get(`${fault} ${name}`) ?? [];
      results.set(`${fault} ${name}`, [...earlier, await run(fault, CONTENDERS[name]!)]);
    }
  }
}

const all = (fault: Fault, name: string, figure: keyof Result): number[] =>
  results.get(`${fault} ${name}`)!.map((result) => result[figure]);
const row = (title: string, fault: Fault, figure: keyof Result): (string | number)[] => [
  title,
  ...names
    .map((name) => median(all(fault, name, figure)))
    .map((value) => (value === Infinity ? 'never' : value)),
];
printTable(
  [`median of ${RUNS} runs`, ...names],
  [
    row('planned: acknowledged writes lost', 'planned', 'lost'),
    row('planned: calls failed', 'planned', 'errors'),
    ...(['killed', 'frozen'] as const).flatMap((fault) => [
      row(`${fault}: ms until writes resume`, fault, 'resumedMs'),
      row(`${fault}: acknowledged writes lost`, fault, 'lost'),
      row(`${fault}: writes doubled`, fault, 'doubled'),
      row(`${fault}: calls failed`, fault, 'errors'),
    ]),
  ],
);
const worst = (fault: Fault, figure: keyof Result): number =>
  Math.max(...all(fault, 'ours', figure));
printTarget('most writes lost in a planned failover', worst('planned', 'lost'), { atMost: 0 });
printTarget('most calls failed in a planned failover', worst('planned', 'errors'), { atMost: 0 });
printTarget('longest ms to resume after a kill', worst('killed', 'resumedMs'), { atMost: 50 });
printTarget('longest ms to resume after a freeze', worst('frozen', 'resumedMs'), { atMost: 50 });
// A peer that hung may still hold a timer.
process.exit();
