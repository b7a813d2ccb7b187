// Compiled, never run. A declaration that had decayed to `any` would let these through.
import type { Redis } from 'ioredis';
import {
  redisOptionsFromEnv,
  type RedisSentinelService,
  type RedisSentinelOptions,
  type Where,
} from 'nestjs-redis-sentinel';
import type { SentinelDeployment } from 'nestjs-redis-sentinel/testing';
import type { Catalog, Product } from './shop.module.js';

export async function misuse(
  service: RedisSentinelService,
  catalog: Catalog,
  redis: SentinelDeployment,
): Promise<unknown[]> {
  // @ts-expect-error The option is called `masterName`.
  const options: RedisSentinelOptions = { name: 'mymaster' };
  // @ts-expect-error A product has no such field.
  const where: Where<Product> = { colour: 'red' };
  // @ts-expect-error A reply is text or null.
  const reply: number = await service.client().master.get('stock');
  // @ts-expect-error The product may be absent.
  const product: Product = await catalog.products.findById('boot');
  // @ts-expect-error There is no such event.
  const events = service.events$.subscribe(({ type }) => type === 'master-bored');
  // @ts-expect-error A port is a number.
  const port: string = redis.nodes[0].port;
  return [options, where, reply, product, events, port];
}

/** The compiler must be able to name what it infers here, as it must for `registerAs`. */
export const config = () => ({ ...redisOptionsFromEnv() });

/** Each is a `Redis` of the app's own version. */
export function connections(service: RedisSentinelService): Redis[] {
  return [service.client(), service.client().duplicate(), service.createConnection()];
}
