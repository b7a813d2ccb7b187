import { setTimeout as sleep } from 'node:timers/promises';
import type { Redis } from 'ioredis';
import { RedisSentinelService } from 'nestjs-redis-sentinel';
import type { SentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { printTable, printTarget } from '../harness/report.js';
import { memoryInUse, startApp, withDeployment } from '../harness/setup.js';

const FAILOVERS = 20;
/** The first ones compile code that then stays. */
const WARM_UP = 3;
const WRITERS = 8;
const MAX_CALLS = 5_000_000;

const FAULTS: ((redis: SentinelDeployment) => Promise<() => Promise<unknown>>)[] = [
  (redis) => redis.failover().then(() => () => Promise.resolve()),
  (redis) => redis.killMaster().then((node) => () => redis.restart(node)),
  (redis) => redis.freezeMaster().then((node) => () => redis.resume(node)),
];

async function countConnections(nodes: Redis[]): Promise<number> {
  const lists = await Promise.all(nodes.map((node) => node.client('LIST')));
  return lists.join().split('name=nestjs-redis-sentinel:').length - 1;
}

await withDeployment({}, async (redis) => {
  const app = await startApp({
    ...redis.options(),
    readFrom: 'replicaPreferred',
    waitForReplicas: 1,
    exactlyOnce: true,
    commandTimeout: '30s',
  });
  const nodes = [...redis.nodes, ...redis.sentinels].map((node) => redis.connect(node));
  const service = app.get(RedisSentinelService);
  const client = service.client();
  const own = service.createConnection(undefined, { connectionName: 'nestjs-redis-sentinel:own' });
  client.messages('news').subscribe();

  let [calls, acknowledged, errors, isOver] = [0, 0, 0, false];
  const writers = Array.from({ length: WRITERS }, async () => {
    while (!isOver && calls++ < MAX_CALLS) {
      await client.incr('counter').then(
        () => acknowledged++,
        () => errors++,
      );
      await client.get('other').catch(() => errors++);
      await sleep(2);
    }
  });

  const rows: [number, number, number][] = [];
  for (let done = 1; done <= WARM_UP + FAILOVERS; done++) {
    const before = service.topology().master?.port;
    const mend = await FAULTS[done % FAULTS.length]!(redis);
    for (let wait = 0; service.topology().master?.port === before; wait++) {
      if (wait === 3_000) throw new Error('No failover came within 30 s.');
      await sleep(10);
    }
    await mend();
    await redis.waitUntilReady();
    await Promise.all([own.ping(), client.withConnection((connection) => connection.ping())]);
    if (done < WARM_UP || (done - WARM_UP) % 5 !== 0) continue;
    // Time for the client to find the replicas again.
    await sleep(2_000);
    rows.push([done - WARM_UP, memoryInUse() / 1024, await countConnections(nodes)]);
  }
  isOver = true;
  await Promise.all(writers);
  const counter = Number(await client.get('counter'));
  await app.close();

  const [first, last] = [rows[0]!, rows.at(-1)!];
  printTable(['failovers', 'heap in KiB', 'connections'], rows);
  printTarget('heap at the end to heap at the start', last[1] / first[1], { atMost: 1.05 });
  printTarget('connections gained', last[2] - first[2], { atMost: 0 });
  printTarget(
    `errors, lost or doubled writes in ${acknowledged}`,
    errors + Math.abs(counter - acknowledged),
    { atMost: 0 },
  );
});
