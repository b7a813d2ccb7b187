import { Redis } from 'ioredis';
import { RedisLocks } from 'nestjs-redis-sentinel';
import Redlock from 'redlock';
import { printTable, printTarget } from '../harness/report.js';
import { startApp, withDeployment } from '../harness/setup.js';
import { compare } from '../harness/throughput.js';

const TTL_MS = 10_000;

await withDeployment({ sentinels: 0 }, async (redis) => {
  const app = await startApp(redis.options());
  const locks = app.get(RedisLocks);
  const { host, port } = redis.nodes[0]!;
  const connection = new Redis({ host, port });
  const redlock = new Redlock([connection]);
  const contenders = [
    {
      name: 'this module',
      call: (n: number) => locks.withLock(`a:${n}`, () => n, { ttl: TTL_MS }),
    },
    { name: 'redlock', call: async (n: number) => (await redlock.lock(`b:${n}`, TTL_MS)).unlock() },
  ];

  try {
    for (const inFlight of [1, 64]) {
      const rates = await compare(contenders, inFlight);
      printTable([`a free lock, ${inFlight} in flight`, 'locks a second'], Object.entries(rates));
      const ratio = rates['this module']! / rates.redlock!;
      printTarget(`withLock / redlock, ${inFlight} in flight`, ratio, { atLeast: 1 });
    }
  } finally {
    connection.disconnect();
    await app.close();
  }
});
