import KeyvRedis from '@keyv/redis';
import { BentoCache, bentostore } from 'bentocache';
import { memoryDriver } from 'bentocache/drivers/memory';
import { redisDriver } from 'bentocache/drivers/redis';
import { createCache } from 'cache-manager';
import { Keyv } from 'keyv';
import { loadProduct, TTL_MS } from './products.js';

/** The other caches with their default options, connected straight to the master. */
export function startPeers({ host, port }: { host: string; port: number }) {
  const manager = createCache({ stores: [new Keyv(new KeyvRedis(`redis://${host}:${port}`))] });
  const redis = () => redisDriver({ connection: { host, port } });
  const bento = new BentoCache({
    default: 'redis',
    stores: {
      redis: bentostore({ prefix: 'redis' }).useL2Layer(redis()),
      memory: bentostore({ prefix: 'memory' })
        .useL1Layer(memoryDriver({ maxSize: '64mb', maxItems: 10_000 }))
        .useL2Layer(redis()),
    },
  });
  const bentocache = (store: 'redis' | 'memory') => {
    const cache = bento.use(store);
    return (id: string) => cache.getOrSet({ key: id, ttl: TTL_MS, factory: () => loadProduct(id) });
  };
  return {
    cacheManager: (id: string) => manager.wrap(id, () => loadProduct(id), TTL_MS),
    cacheManagerMany: (ids: string[]) => manager.mget(ids),
    bentoRedis: bentocache('redis'),
    bentoMemory: bentocache('memory'),
    stop: () => Promise.all([manager.disconnect(), bento.disconnectAll()]),
  };
}
