import { expect } from '@jest/globals';
import type { Redis } from 'ioredis';
import {
  Field,
  getRedisRepositoryToken,
  Id,
  Indexed,
  RedisEntity,
  type RedisRepository,
  RedisSentinelModule,
  type RedisSentinelModuleOptions,
  Version,
} from 'nestjs-redis-sentinel';
import { startApp } from '../support/app.js';

@RedisEntity({ prefix: 'user' })
export class User {
  @Id() id!: string;
  @Field({ type: String }) name?: string | null;
  @Indexed({ type: String }) city?: string | null;
  @Indexed({ type: String, unique: true }) email?: string | null;
  @Indexed({ type: Number, range: true }) age?: number | null;
  @Indexed({ type: Date, range: true }) createdAt?: Date | null;
  @Version() version?: number;
}

/** Starts an app, and gives the repository of each class. */
export async function open(options: RedisSentinelModuleOptions, ...entities: any[]) {
  const started = await startApp(options, { imports: [RedisSentinelModule.forFeature(entities)] });
  const repositories = entities.map((entity) =>
    started.app.get<RedisRepository<any>>(getRedisRepositoryToken(entity)),
  );
  return { ...started, repositories, repository: repositories[0] };
}

export const idsOf = (entities: { id: unknown }[]) => entities.map(({ id }) => id);

export const range = (length: number) => Array.from({ length }, (_, n) => n);

export const bookKey = (prefix: string, name: string) => `__redis-sentinel-repo:${prefix}#${name}`;

export async function collect<T>(items: AsyncIterable<T>): Promise<T[]> {
  const all: T[] = [];
  for await (const item of items) all.push(item);
  return all;
}

/** Holds the bookkeeping of `User` against its hashes, without the repository's help. */
export async function expectIndexesToAgree(raw: Redis) {
  const ids = (await raw.keys('user:*')).map((key) => key.slice('user:'.length)).sort();
  const members = async (name: string) =>
    (await raw.zrange(bookKey('user', name), '0', '-1')).sort();
  expect(await members('ids')).toEqual(ids);
  expect((await raw.hkeys(bookKey('user', 'entries'))).sort()).toEqual(ids);
  for (const field of ['city', 'email']) {
    const values = await Promise.all(ids.map((id) => raw.hget(`user:${id}`, field)));
    const entries = values.map((value, n) => `${value === null ? '' : `=${value}`}\0${ids[n]}`);
    expect(await members(`index:string:${field}`)).toEqual(entries.sort());
  }
  expect(await members('index:number:age')).toHaveLength(ids.length);
}
