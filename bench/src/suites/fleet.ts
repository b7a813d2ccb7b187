// What a crowd of apps costs the servers, idle and in a failover. The apps share one process, so
// the time until the last one writes again includes their waiting for each other.
import { setTimeout as sleep } from 'node:timers/promises';
import { RedisSentinelService } from 'nestjs-redis-sentinel';
import type { SentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { printTable, printTarget } from '../harness/report.js';
import { memoryInUse, startApp, withDeployment } from '../harness/setup.js';

const FLEET = 200;
const IDLE_MS = 5_000;
const WRITE_PAUSE_MS = 250;
const CLIENTS = { readFrom: 'replicaPreferred', clients: { one: { db: 1 }, two: { db: 2 } } };

type Server = SentinelDeployment['nodes'][number];
type Usage = Record<'cpuMs' | 'commands' | 'connections', number>;

/** Resolves to the way to get the servers' average usage since now. */
async function meter(
  redis: SentinelDeployment,
  servers: readonly Server[],
): Promise<() => Promise<Usage>> {
  const connections = servers.map((server) => redis.connect(server));
  const read = async (): Promise<Usage> => {
    const infos = await Promise.all(connections.map((connection) => connection.info()));
    const mean = (field: string): number =>
      infos.reduce((sum, info) => sum + Number(new RegExp(`${field}:(.*)`).exec(info)![1]), 0) /
      infos.length;
    return {
      cpuMs: 1000 * (mean('used_cpu_sys') + mean('used_cpu_user')),
      commands: mean('total_commands_processed'),
      connections: mean('connected_clients'),
    };
  };
  const start = await read();
  return async () => {
    const { cpuMs, commands, connections } = await read();
    return { cpuMs: cpuMs - start.cpuMs, commands: commands - start.commands, connections };
  };
}

async function idleFor(redis: SentinelDeployment): Promise<Usage[]> {
  const meters = await Promise.all(
    [redis.nodes, redis.sentinels].map((some) => meter(redis, some)),
  );
  await sleep(IDLE_MS);
  return Promise.all(meters.map((read) => read()));
}

/** Each app writes four times a second, until it has written on the new master. */
async function failOver(
  redis: SentinelDeployment,
  services: RedisSentinelService[],
  fault: 'kill' | 'planned',
): Promise<number[]> {
  const old = await redis.master();
  let promotedAt = Infinity;
  for (const sentinel of redis.sentinels) {
    const ear = redis
      .connect(sentinel)
      .once('message', () => (promotedAt = Math.min(promotedAt, performance.now())));
    await ear.subscribe('+promoted-slave');
  }
  const end = performance.now() + 30_000;
  const resumed = services.map(async (service, index) => {
    await sleep((index * WRITE_PAUSE_MS) / services.length);
    while (performance.now() < end) {
      await service.client().set(`app:${index}`, 1);
      if (service.topology().master?.port !== old.port) break;
      await sleep(WRITE_PAUSE_MS);
    }
    return performance.now();
  });
  await sleep(1_000);

  const meters = await Promise.all(
    [redis.sentinels, await redis.replicas()].map((some) => meter(redis, some)),
  );
  const [faultAt, cpuBefore] = [performance.now(), process.cpuUsage()];
  if (fault === 'kill') await redis.kill(old);
  else await redis.connect(redis.sentinels[0]!).call('SENTINEL', 'FAILOVER', 'mymaster');
  const lastAt = Math.max(...(await Promise.all(resumed)));
  const { user, system } = process.cpuUsage(cpuBefore);
  const [sentinels, nodes] = await Promise.all(meters.map((read) => read()));

  if (fault === 'kill') await redis.restart(old);
  await redis.waitUntilReady();
  return [
    promotedAt - faultAt,
    lastAt - promotedAt,
    sentinels!.cpuMs,
    sentinels!.commands,
    nodes!.cpuMs,
    (user + system) / 1000,
  ];
}

const rows: (string | number)[][] = [];
for (const size of [1, FLEET]) {
  await withDeployment({}, async (redis) => {
    const [bare, memory] = [size > 1 ? await idleFor(redis) : [], memoryInUse()];
    const apps = [];
    while (apps.length < size) apps.push(await startApp({ ...redis.options(), ...CLIENTS }));
    const services = apps.map((app) => app.get(RedisSentinelService));

    if (size > 1) {
      // Until the apps take the deployment for calm.
      await sleep(6_000);
      const idle = await idleFor(redis);
      const each = (at: number, key: keyof Usage, seconds = IDLE_MS / 1000): number =>
        (idle[at]![key] - bare[at]![key]) / size / seconds;
      printTable(
        [
          'one idle app with three replica-reading clients',
          'connections',
          'commands a second',
          'µs of CPU a second',
        ],
        ['each data node', 'each sentinel'].map((name, at) => [
          name,
          each(at, 'connections', 1),
          each(at, 'commands').toFixed(1),
          each(at, 'cpuMs') * 1000,
        ]),
      );
      console.log(
        `Memory of an app, Nest's part included: ${Math.round((memoryInUse() - memory) / size / 1024)} KiB`,
      );
      printTarget('commands a second to each data node, idle', each(0, 'commands'), { atMost: 2 });
    }
    for (const fault of ['kill', 'planned'] as const)
      rows.push([fault, size, ...(await failOver(redis, services, fault))]);
    await Promise.all(apps.map((app) => app.close()));
  });
}
printTable(
  [
    'fault',
    'apps',
    'ms to promotion',
    'ms more until the last writes',
    "a sentinel's ms of CPU",
    'its commands',
    "a surviving node's ms of CPU",
    "the apps' ms of CPU",
  ],
  rows,
);
