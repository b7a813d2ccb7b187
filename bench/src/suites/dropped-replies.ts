import { Redis } from 'ioredis';
import { RedisSentinelService } from 'nestjs-redis-sentinel';
import { createSentinel } from 'redis';
import { startReplyDropper } from '../clients/reply-dropper.js';
import { printTable, printTarget } from '../harness/report.js';
import { startApp, withDeployment } from '../harness/setup.js';

const CALLS = 10;

await withDeployment({ replicas: 0, sentinels: 1 }, async (redis) => {
  const master = await redis.master();
  const relay = await startReplyDropper(master.port);
  const natMap = { [`${master.host}:${master.port}`]: { host: master.host, port: relay.port } };
  const sentinels = redis.sentinels.map(({ host, port }) => ({ host, port }));

  const app = await startApp({ sentinels, natMap, clients: { once: { exactlyOnce: true } } });
  const stock = new Redis({ sentinels, natMap, name: 'mymaster' }).on('error', () => {});
  const peer = createSentinel({
    name: 'mymaster',
    sentinelRootNodes: sentinels,
    nodeAddressMap: natMap,
  });
  await peer.on('error', () => {}).connect();
  const contenders: Record<string, { incr(key: string): Promise<unknown> }> = {
    ours: app.get(RedisSentinelService).client(),
    'ours, exactlyOnce': app.get(RedisSentinelService).client('once'),
    ioredis: stock,
    'node-redis': peer,
  };

  const rows: [string, number, number][] = [];
  for (const [name, client] of Object.entries(contenders)) {
    let failed = 0;
    for (let call = 0; call < CALLS; call++) {
      relay.dropNext();
      await client.incr(name).catch(() => failed++);
    }
    rows.push([name, Number(await redis.connect(master).get(name)), failed]);
  }
  stock.disconnect();
  await Promise.all([app.close(), peer.destroy()]);
  relay.close();

  printTable([`${CALLS} INCRs, each reply dropped once`, 'counter', 'calls rejected'], rows);
  printTarget('writes doubled', rows[0]![1] + rows[1]![1] - 2 * CALLS, { atMost: 0 });
});
