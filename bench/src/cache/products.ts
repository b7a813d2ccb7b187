import { Cached } from 'nestjs-redis-sentinel';

export const TTL_MS = 600_000;
export const IDS = Array.from({ length: 1_000 }, (_, i) => `p-${100_000 + i}`);

export let loads = 0;

/** About 250 bytes as JSON. */
export function loadProduct(id: string) {
  loads++;
  return Promise.resolve({
    id,
    title: 'Walnut desk with two drawers',
    description: 'Solid wood, oiled by hand, and shipped flat.',
    price: 349.5,
    currency: 'EUR',
    inStock: true,
    labels: ['office', 'wood', 'sale'],
    size: { width: 140, depth: 70, height: 75 },
  });
}

export class Products {
  @Cached({ ttl: TTL_MS })
  fromRedis(id: string) {
    return loadProduct(id);
  }

  @Cached({ ttl: TTL_MS, tags: (id: string) => [`product:${id}`] })
  tagged(id: string) {
    return loadProduct(id);
  }

  @Cached({ ttl: TTL_MS, memory: true })
  fromMemory(id: string) {
    return loadProduct(id);
  }
}
