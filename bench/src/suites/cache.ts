import { RedisCache } from 'nestjs-redis-sentinel';
import { startPeers } from '../cache/peers.js';
import { IDS, loadProduct, loads, Products, TTL_MS } from '../cache/products.js';
import { printTable, printTarget } from '../harness/report.js';
import { startApp, withDeployment } from '../harness/setup.js';
import { compare } from '../harness/throughput.js';

const IN_FLIGHT = 64;
const PAGES = Array.from({ length: IDS.length / 100 }, (_, i) => IDS.slice(i * 100, i * 100 + 100));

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
  const cache = app.get(RedisCache);
  const loadMany = async (ids: string[]) =>
    new Map(await Promise.all(ids.map(async (id) => [id, await loadProduct(id)] as const)));
  const findMany = (ids: string[]) => cache.getOrSetMany(ids, loadMany, { ttl: TTL_MS });

  try {
    const bytes = JSON.stringify(await loadProduct(IDS[0]!)).length;
    for (const find of Object.values(finders)) for (const id of IDS) await find(id);
    for (const page of PAGES) await findMany(page);
    const loadsWhenWarm = loads;
    const rates = await compare(
      Object.entries(finders).map(([name, find]) => ({
        name,
        call: (serial) => find(IDS[serial % IDS.length]!),
      })),
      IN_FLIGHT,
    );
    const pageOf = (serial: number): string[] => PAGES[serial % PAGES.length]!;
    const manyRates = await compare(
      [
        { name: 'getOrSetMany', call: (serial) => findMany(pageOf(serial)) },
        { name: 'cache-manager mget', call: (serial) => peers.cacheManagerMany(pageOf(serial)) },
      ],
      IN_FLIGHT,
    );

    console.log(`Cache hits: ${IDS.length} objects of ${bytes} bytes, ${IN_FLIGHT} in flight`);
    printTable(['cache', 'hits a second'], Object.entries(rates));
    printTable(['100 hits a call', 'calls a second'], Object.entries(manyRates));
    const ratio = (ours: string, theirs: string): number => rates[ours]! / rates[theirs]!;
    printTarget('calls that were not hits', loads - loadsWhenWarm, { atMost: 0 });
    for (const ours of ['@Cached, Redis', '@Cached with a tag, Redis']) {
      printTarget(`${ours} / cache-manager`, ratio(ours, 'cache-manager wrap, Redis'), {
        atLeast: 2.5,
      });
    }
    printTarget('@Cached, memory / bentocache', ratio('@Cached, memory', 'bentocache, memory'), {
      atLeast: 10,
    });
    printTarget('getOrSetMany / mget', manyRates.getOrSetMany! / manyRates['cache-manager mget']!, {
      atLeast: 1,
    });
  } finally {
    await Promise.all([app.close(), peers.stop()]);
  }
});
