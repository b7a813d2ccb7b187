import { Redis } from 'ioredis';
import { RedisSentinelService } from 'nestjs-redis-sentinel';
import { printTable } from '../harness/report.js';
import { startApp, withDeployment } from '../harness/setup.js';
import { compare, type Contender } from '../harness/throughput.js';

const IN_FLIGHT = 64;
const SOURCE_BYTES = [200, 2_000, 10_000];

/** The same work at any size, so that a row shows what sending the source costs. */
function contender(name: string, client: Redis, bytes: number): Contender {
  const lua = "return redis.call('INCR', KEYS[1]) --".padEnd(bytes, '-');
  client.defineCommand('count', { numberOfKeys: 1, lua });
  const counter = client as Redis & { count(key: string): Promise<number> };
  return { name, call: (serial) => counter.count(`counter:${serial % 1_000}`) };
}

await withDeployment({ sentinels: 0 }, async (redis) => {
  const app = await startApp({ ...redis.options(), clients: { once: { exactlyOnce: true } } });
  const service = app.get(RedisSentinelService);
  const { host, port } = redis.nodes[0]!;
  const clients = {
    'ioredis, auto-pipelined': new Redis({ host, port, enableAutoPipelining: true }),
    'this package': service.client(),
    'with exactlyOnce': service.client('once'),
  };

  const rows = [];
  for (const bytes of SOURCE_BYTES) {
    const contenders = Object.entries(clients).map(([name, one]) => contender(name, one, bytes));
    rows.push([bytes, ...Object.values(await compare(contenders, IN_FLIGHT))]);
  }
  printTable(['bytes of source', ...Object.keys(clients)], rows);
  clients['ioredis, auto-pipelined'].disconnect();
  await app.close();
});
