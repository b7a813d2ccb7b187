import type { INestApplicationContext } from '@nestjs/common';
import {
  Field,
  getRedisRepositoryToken,
  Id,
  Indexed,
  RedisEntity,
  type RedisRepository,
  RedisSentinelModule,
} from 'nestjs-redis-sentinel';
import type { SentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { startApp } from '../harness/setup.js';

export const IN_FLIGHT = 64;

export class Person {
  @Id() id!: string;
  @Field() name!: string;
  @Field() email!: string;
  @Field() city!: string;
  @Field() age!: number;
  @Field() isActive!: boolean;
  @Field() createdAt!: Date;
}

export type Indexes = Partial<Record<keyof Person, { unique?: boolean; range?: boolean }>>;

export interface Extras {
  ttl?: string;
  compound?: (keyof Person)[];
}

/** Another `revision` of a person differs in every value that can be indexed. */
export function personOf(n: number, revision = 0): Person {
  return {
    id: `p${n}`,
    name: `Person number ${n}`,
    email: `person${n}.${revision}@example.com`,
    city: `City ${(n + revision) % 10}`,
    age: (n + revision) % 90,
    isActive: n % 2 === 0,
    createdAt: new Date(1.7e12 + n * 1000 + revision),
  };
}

/** An app with a repository of people under `prefix`. */
export async function openPeople(
  redis: SentinelDeployment,
  prefix: string,
  indexes: Indexes = {},
  { ttl, compound }: Extras = {},
): Promise<{ app: INestApplicationContext; people: RedisRepository<Person> }> {
  @RedisEntity({ prefix, ttl, indexes: compound ? [{ fields: compound }] : [] })
  class Variant extends Person {}
  for (const [name, options] of Object.entries(indexes)) Indexed(options)(Variant.prototype, name);
  const app = await startApp(redis.options(), {
    imports: [RedisSentinelModule.forFeature([Variant])],
  });
  return { app, people: app.get(getRedisRepositoryToken(Variant)) };
}

export async function fill(people: RedisRepository<Person>, count: number): Promise<void> {
  let next = 0;
  const work = async (): Promise<void> => {
    while (next < count) {
      await people.saveMany(Array.from({ length: 1_000 }, () => personOf(next++)));
    }
  };
  await Promise.all([work(), work()]);
}
