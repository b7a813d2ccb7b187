import { expect, it } from '@jest/globals';
import { Field, Id, Indexed, RedisEntity } from 'nestjs-redis-sentinel';
import { useServer } from '../support/server.js';
import { bookKey, countCalls, growthOf, idsOf, open, range } from './support.js';

const server = useServer();

@RedisEntity({ prefix: 'order' })
class Order {
  @Id() id!: string;
  @Indexed() status?: string;
  @Indexed() isPaid?: boolean;
  @Indexed({ range: true }) at?: number;
  @Field() body?: string;
}

@RedisEntity({ prefix: 'order' })
class LabelledOrder extends Order {
  @Indexed({ each: true, type: String }) labels?: string[];
}

@RedisEntity({
  prefix: 'order',
  indexes: [{ fields: ['status', 'at'] }, { fields: ['status', 'isPaid'] }],
})
class IndexedOrder extends Order {}

const ORDERS = range(4_000).map((n) => ({
  id: `${n}`,
  status: n < 2_000 ? 'old' : ['new', 'sent'][n % 2],
  isPaid: n % 4 < 2,
  at: n,
}));

it('sends about a page for the first 20 of many large matches, ordered by another index', async () => {
  const { repository } = await open({ url: server.url }, Order);
  const body = 'x'.repeat(20_000);
  await repository.saveMany(range(300).map((n) => ({ id: `r${n}`, status: 'rare', at: -n, body })));
  await repository.saveMany(range(4_500).map((at) => ({ at })));
  let page: any[] = [];
  const sent = await growthOf(server.raw, 'total_net_output_bytes', async () => {
    page = await repository.find({
      where: { status: 'rare' },
      orderBy: { at: 'desc' },
      offset: 5,
      limit: 20,
    });
  });
  expect(idsOf(page)).toEqual(range(20).map((n) => `r${n + 5}`));
  expect(sent).toBeLessThan(22 * body.length);
});

it('warns once of a far walk and names the index, with which a page touches only its entities', async () => {
  const {
    repositories: [plain, indexed],
    log,
  } = await open({ url: server.url }, Order, IndexedOrder);
  await plain.saveMany(ORDERS);
  const warnings = () => log.filter((line) => line.includes('passed over'));
  const newest = { where: { status: 'old' }, orderBy: { at: 'desc' as const }, limit: 20 };
  const both = { status: 'old', isPaid: true };
  await plain.find({ where: { status: 'old' } });
  expect(warnings()).toEqual([]);
  for (let round = 0; round < 2; round++)
    await Promise.all([plain.find(newest), plain.count(both)]);
  expect(warnings().sort()).toEqual([
    expect.stringContaining("{ fields: ['status', 'isPaid'] }"),
    expect.stringContaining("{ fields: ['status', 'at'] }"),
  ]);

  // A query that ran before the index was declared still runs until it is built.
  expect(await indexed.find(newest)).toHaveLength(20);
  expect(warnings()[2]).toContain('run ensureIndexes()');
  await indexed.ensureIndexes();
  const touched = (query: () => Promise<unknown>) => countCalls(server.raw, 'type', query);
  const listed = { ...newest, where: { status: { in: ['old', 'new'] } } };
  const { next } = await indexed.findPage({ ...listed, limit: 2_500 });
  expect(await touched(() => indexed.count(both))).toBe(0);
  expect(await touched(() => indexed.find({ ...newest, offset: 1_500 }))).toBe(20);
  expect(await touched(() => indexed.findPage({ ...listed, after: next }))).toBe(21);
  expect(warnings()).toHaveLength(3);
});

it('writes and deletes entities with many items a few at a time', async () => {
  const { repository } = await open({ url: server.url }, LabelledOrder);
  const orders = range(20).map(() => ({ labels: range(1_000).map(String) }));
  const scripts = (write: () => Promise<unknown>) => countCalls(server.raw, 'set', write);
  expect(
    await scripts(() => Promise.all(orders.map((one) => repository.save(one)))),
  ).toBeGreaterThan(3);
  expect(
    await scripts(async () => expect(await repository.deleteMany({})).toBe(20)),
  ).toBeGreaterThan(3);
  expect(await server.raw.keys(bookKey('order', '*'))).toEqual([bookKey('order', 'meta')]);
});

it('replicates the patch of an update, and leaves no copy of a deleted entity', async () => {
  const { repository } = await open({ url: server.url }, LabelledOrder);
  const body = 'secret'.repeat(35_000);
  await repository.save({ id: '1', body, labels: range(200).map(String) });
  await server.raw.config('SET', 'appendonly', 'yes');
  const logged = await growthOf(server.raw, 'aof_current_size', async () => {
    const results = await Promise.all(range(50).map((at) => repository.update('1', { at })));
    expect(results.map(({ at, body }) => [at, body.length])).toEqual(
      range(50).map((at) => [at, body.length]),
    );
  });
  expect(logged).toBeGreaterThan(0);
  expect(logged).toBeLessThan(50 * 1_000);

  await repository.delete('1');
  for (const key of await server.raw.keys('*-once:*'))
    expect(await server.raw.get(key)).not.toContain('secret');
});
