import { expect, it } from '@jest/globals';
import { readFileSync } from 'node:fs';
import { Field, Id, Indexed, RedisEntity, Version } from 'nestjs-redis-sentinel';
import { failureOf } from '../support/app.js';
import { useServer } from '../support/server.js';
import { bookKey, idsOf, open, User } from './support.js';

const server = useServer();

/**
 * The keys of a layout, one character a byte. Those of layout 1 have an entity that has expired.
 * Users have such data: never change these files, and add another for a new layout.
 */
const fixture = (layout: number): Record<string, any> =>
  JSON.parse(readFileSync(new URL(`fixtures/layout-${layout}.json`, import.meta.url), 'utf8'));

@RedisEntity({ prefix: 'stock:item' })
class Item {
  @Id() id!: string;
  @Indexed({ type: String, unique: true }) code?: string | null;
  @Indexed({ range: true }) price?: number;
  @Indexed({ range: true }) serial?: bigint;
  @Indexed({ range: true }) madeAt?: Date;
  @Indexed() isSold?: boolean;
  @Indexed() digest?: Buffer;
  @Field({ type: Object }) details?: unknown;
  @Field() note?: string | number;
  @Version() version?: number;
}

const ITEMS = [
  {
    id: 'a:1',
    code: 'Zoë\0',
    price: -1.5,
    serial: -(2n ** 70n),
    madeAt: new Date('1969-07-20T20:17:40Z'),
    isSold: false,
    digest: Buffer.of(0, 1, 255),
    details: {
      plain: [1, 'two', null],
      rich: [undefined, NaN, 5n, new Date(0), Buffer.of(1), new Set([1]), new Map([[1, 2]])],
      lookalike: { $date: 'text' },
    },
  },
  {
    id: 'b',
    code: null,
    price: 20,
    serial: 7n,
    madeAt: new Date(1.7e12),
    isSold: true,
    note: '12',
  },
];

const items = async () => (await open({ url: server.url, keyPrefix: 'shop:' }, Item)).repository;
const bytesOf = (text: string) => Buffer.from(text, 'latin1');

async function load(layout: Record<string, any>) {
  for (const [key, { hash, zset }] of Object.entries(layout)) {
    if (hash) await server.raw.hset(key, ...(Object.entries(hash).flat() as string[]).map(bytesOf));
    for (const [member, score] of zset ?? []) await server.raw.zadd(key, score, bytesOf(member));
  }
}

it('reads, queries and goes on writing data of layout 1', async () => {
  await load(fixture(1));
  const repository = await items();

  expect(await repository.count({ isSold: true })).toBe(1);
  expect(await repository.find()).toEqual(ITEMS.map((item) => ({ ...item, version: 1 })));
  for (const item of ITEMS) {
    for (const field of ['code', 'price', 'serial', 'madeAt', 'isSold', 'digest']) {
      const where = { [field]: (item as any)[field] ?? null };
      expect(idsOf(await repository.find({ where }))).toEqual([item.id]);
    }
  }
  expect((await failureOf(repository.save({ code: 'Zoë\0' }))).code).toBe('UNIQUE_VIOLATION');
  await repository.update('a:1', { price: 30 });
  expect(idsOf(await repository.find({ orderBy: 'price' }))).toEqual(['b', 'a:1']);
});

async function dump() {
  const layout: Record<string, any> = {};
  for (const key of (await server.raw.keys('*')).filter((key) => !key.includes('-once:')).sort()) {
    const isHash = (await server.raw.type(key)) === 'hash';
    const reply = await (isHash
      ? server.raw.callBuffer('EVAL', "return redis.call('HGETALL', KEYS[1])", 1, key)
      : server.raw.callBuffer(
          'EVAL',
          "return redis.call('ZRANGE', KEYS[1], 0, -1, 'WITHSCORES')",
          1,
          key,
        ));
    const texts = (reply as Buffer[]).map((bytes) => bytes.toString('latin1'));
    const pairs = texts.flatMap((text, at) => (at % 2 ? [] : [[text, texts[at + 1]]]));
    // Lua writes the keys of a JSON object in any order.
    const sorted = (json: string) =>
      JSON.stringify(Object.fromEntries(Object.entries(JSON.parse(json)).sort()));
    if (key.endsWith('#entries')) for (const pair of pairs) pair[1] = sorted(pair[1]);
    layout[key] = isHash ? { hash: Object.fromEntries(pairs) } : { zset: pairs };
  }
  return layout;
}

it('writes layout 1', async () => {
  await (await items()).saveMany([...ITEMS, { id: 'expired', isSold: true }]);
  await server.raw.del('shop:stock:item:expired');
  await server.raw.zadd(`shop:${bookKey('stock:item', 'expiry')}`, 1.7e12, 'expired');
  expect(await dump()).toEqual(fixture(1));
});

it('neither writes nor queries a later layout', async () => {
  await server.raw.hset(bookKey('user', 'meta'), 'layout', 3);
  const { repository } = await open({ url: server.url }, User);
  for (const call of [repository.save({ id: '1' }), repository.count(), repository.reindex()].map(
    failureOf,
  )) {
    expect((await call).message).toContain('layout 3, which needs a later release');
  }
  expect(await server.raw.exists('user:1')).toBe(0);
});

@RedisEntity({
  prefix: 'stock:item',
  indexes: [{ fields: ['code', 'price'], unique: true }, { fields: ['sizes', 'madeAt'] }],
})
class SizedItem {
  @Id() id!: string;
  @Field({ type: String }) code?: string | null;
  @Indexed({ range: true }) price?: number;
  @Field() madeAt?: Date;
  @Indexed({ each: true, type: Number }) sizes?: number[];
}

const SIZED_ITEMS = [
  { id: 'a:1', code: 'Zoë\0', price: -1.5, madeAt: new Date(0), sizes: [38, 40, 38] },
  { id: 'b', code: null, price: 20, sizes: [] },
];
const sizedItems = async () =>
  (await open({ url: server.url, keyPrefix: 'shop:' }, SizedItem)).repository;

it('writes layout 2 for compound indexes and those on items', async () => {
  await (await sizedItems()).saveMany(SIZED_ITEMS);
  expect(await dump()).toEqual(fixture(2));
});

it('reads, queries and goes on writing data of layout 2', async () => {
  await load(fixture(2));
  const repository = await sizedItems();
  expect(await repository.find()).toEqual(SIZED_ITEMS);
  expect(
    idsOf(await repository.find({ where: { sizes: { has: 40 } }, orderBy: 'madeAt' })),
  ).toEqual(['a:1']);
  expect(await repository.count({ code: null, price: { gt: 0 } })).toBe(1);
  expect((await failureOf(repository.save({ code: 'Zoë\0', price: -1.5 }))).field).toBe(
    'code+price',
  );
  await repository.update('a:1', { sizes: [38] });
  expect(await repository.count({ sizes: { has: 40 } })).toBe(0);
});
