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

/** `User` with every kind of index that layout 2 adds. */
@RedisEntity({
  prefix: 'user',
  indexes: [
    { fields: ['city', 'createdAt'] },
    { fields: ['city', 'name'], unique: true },
    { fields: ['labels', 'age'] },
  ],
})
export class Member extends User {
  @Indexed({ each: true, type: String }) labels?: string[] | null;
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

export async function countCalls(raw: Redis, command: string, action: () => Promise<unknown>) {
  await raw.config('RESETSTAT');
  await action();
  const stats = await raw.info('commandstats');
  return Number(new RegExp(`cmdstat_${command}:calls=(\\d+)`).exec(stats)?.[1] ?? 0);
}

/** By how much a figure of `INFO` grows. */
export async function growthOf(raw: Redis, figure: string, action: () => Promise<unknown>) {
  const read = async () => Number(new RegExp(`${figure}:(\\d+)`).exec(await raw.info())![1]);
  const before = await read();
  await action();
  return (await read()) - before;
}

export async function allPages(
  repository: RedisRepository<any>,
  query: object,
  between?: () => Promise<unknown>,
) {
  const pages: any[][] = [];
  for (let after: string | null = null; pages.length === 0 || after !== null;) {
    const page: { items: any[]; next: string | null } = await repository.findPage({
      ...query,
      after,
    });
    pages.push(page.items);
    after = page.next;
    await between?.();
  }
  return pages;
}

/** Holds the further indexes of `Member` against its hashes. */
export async function expectCompoundsToAgree(raw: Redis) {
  await expectIndexesToAgree(raw);
  const [names, labels]: string[][] = [[], []];
  for (const key of await raw.keys('user:*')) {
    const id = key.slice('user:'.length);
    const [city, name, items] = await raw.hmget(key, 'city', 'name', 'labels');
    names.push(
      [city, name].map((value) => (value === null ? '' : `=${value}`)).join('\0') + `\0${id}`,
    );
    labels.push(
      `\uFFFD\0${id}`,
      ...[...new Set(JSON.parse(items ?? '[]'))].map((item) => `=${item}\0${id}`),
    );
  }
  const members = async (name: string) =>
    (await raw.zrange(bookKey('user', `index:${name}`), '0', '-1')).sort();
  expect(await members('compound:string:city,string:name')).toEqual(names.sort());
  expect(await members('each:string:labels')).toEqual(labels.sort());
  expect(await members('compound:each:string:labels,number:age')).toHaveLength(labels.length);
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
