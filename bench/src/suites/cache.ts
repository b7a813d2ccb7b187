import { startPeers } from '../cache/peers.js';
import { IDS, loadProduct, loads, Products } from '../cache/products.js';
import { printTable, printTarget } from '../harness/report.js';
import { startApp, withDeployment } from '../harness/setup.js';
import { compare } from '../harness/throughput.js';

const IN_FLIGHT = 64;

await withDeployment({ replicas: 1 }, async (redis) => {
  const app = await startApp(redis.options(), { providers: [Products] });
  const products = app.get(Products);
  const peers = startPeers(await redis.master());
  const finders: Record<string, (id: string) => Promise<unknown>> = {
    '@Cached, Redis': (id) => products.fromRedis(id),
    '@Cached with a tag, Redis': (id) => products.tagged(id),
    'cache-manager wrap, Redis': peers.cacheManager,
    'bentocache, Redis': peers.bentoRedis,
    '@Cached, memory': (id) => products.fromMemory(id),
    'bentocache, memory': peers.bentoMemory,
  };

  try {
    const bytes = JSON.stringify(await loadProduct(IDS[0]!)).length;
    for (const find of Object.values(finders)) for (const id of IDS) await find(id);
    const loadsWhenWarm = loads;
    const rates = await compare(
      Object.entries(finders).map(([name, find]) => ({
        name,
        call: (serial) => find(IDS[serial % IDS.length]!),
      })),
      IN_FLIGHT,
    );

    console.log(`Cache hits: ${IDS.length} objects of ${bytes} bytes, ${IN_FLIGHT} in flight`);
    printTable(['cache', 'hits a second'], Object.entries(rates));
    const ratio = (ours: string, theirs: string): number => rates[ours]! / rates[theirs]!;
    printTarget('calls that were not hits', loads - loadsWhenWarm, { atMost: 0 });
    const overManager = (ours: string): number => ratio(ours, 'cache-manager wrap, Redis');
    printTarget('@Cached, Redis / cache-manager', overManager('@Cached, Redis'), { atLeast: 2 });
    const tagged = overManager('@Cached with a tag, Redis').toFixed(2);
    console.log(`       the same with a tag, which cache-manager does not have: ${tagged}`);
    printTarget('@Cached, memory / bentocache', ratio('@Cached, memory', 'bentocache, memory'), {
      atLeast: 5,
    });
  } finally {
    await Promise.all([app.close(), peers.stop()]);
  }
});
