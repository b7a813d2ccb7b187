import { expect, it } from '@jest/globals';
import fc from 'fast-check';
import { Field, Id, Indexed, RedisEntity } from 'nestjs-redis-sentinel';
import { failureOf } from '../support/app.js';
import { useServer } from '../support/server.js';
import { collect, expectCompoundsToAgree, Member, open, range } from './support.js';

const server = useServer();
const repositoryOf = async (entity: unknown = Member) =>
  (await open({ url: server.url }, entity)).repository;

@RedisEntity({ prefix: 'tally' })
class Tally {
  @Id() id!: string;
  @Field() amount?: number;
  @Field() big?: bigint;
  @Field() note?: string;
  @Indexed({ unique: true }) rank?: number;
  @Indexed({ each: true, type: Number, unique: true }) seats?: Set<number>;
}

it('lets one of many apps insert an id, and loses none of their increments', async () => {
  const apps = await Promise.all(range(4).map(() => repositoryOf()));
  const inserts = await Promise.allSettled(range(20).map((n) => apps[n % 4].insert({ id: '1' })));
  const errors = inserts.flatMap((one) => (one.status === 'rejected' ? [one.reason] : []));
  expect(errors.map(({ code, field }) => `${code} ${field}`)).toEqual(
    Array(19).fill('UNIQUE_VIOLATION id'),
  );

  const sums = await Promise.all(range(200).map((n) => apps[n % 4].increment('1', 'age')));
  expect(new Set(sums).size).toBe(200);
  expect(await apps[0].findOne({ where: { age: 200 } })).toEqual({
    id: '1',
    age: 200,
    version: 201,
  });
});

it('settles an insert, an increment, an expire and a deleteMany once each when their replies are lost', async () => {
  const repository = await repositoryOf();
  const lost = <T>(kind: string, write: () => Promise<T>) => (
    server.relay.dropNextReply(`\r\n${kind}\r\n`),
    write()
  );
  expect(await lost('insert', () => repository.insert({ id: '1' }))).toEqual({
    id: '1',
    version: 1,
  });
  expect(await lost('increment', () => repository.increment('1', 'age', 5))).toBe(5);
  expect(await lost('expire', () => repository.expire('1', '1h'))).toBe(true);
  expect(await repository.findById('1')).toEqual({ id: '1', age: 5, version: 2 });
  expect(await lost('delete', () => repository.deleteMany({ age: 5 }))).toBe(1);
  expect(await server.raw.info('commandstats')).toContain('cmdstat_pexpire:calls=4,');
});

it('adds as JavaScript does', async () => {
  const repository = await repositoryOf(Tally);
  const double = fc.double({ min: -1e15, max: 1e15, noNaN: true });
  const big = fc.oneof(fc.bigInt(), fc.bigInt(-20n, 20n));
  await fc.assert(
    fc.asyncProperty(double, double, big, big, async (a, b, c, d) => {
      await repository.save({ id: '1', amount: a, big: c });
      const sums = [
        await repository.increment('1', 'amount', b),
        await repository.increment('1', 'big', d),
      ];
      expect(sums).toEqual([a + b, c + d]);
      expect(await repository.findById('1')).toEqual({ id: '1', amount: a + b, big: c + d });
    }),
    { seed: 15, numRuns: 100 },
  );
});

it('refuses an increment that cannot be right, and writes nothing', async () => {
  const repository = await repositoryOf(Tally);
  await repository.saveMany([
    { id: '1', amount: Number.MAX_SAFE_INTEGER, rank: 1 },
    { id: '2', rank: 2 },
  ]);
  await server.raw.hset('tally:1', 'big', '0x10');
  const before = await server.raw.hgetall('tally:1');
  for (const [name, amount, message] of [
    ['amount', 2, 'cannot hold the sum'],
    ['amount', NaN, 'expected a number'],
    ['amount', Infinity, 'must be finite'],
    ['amount', '1', 'expected a number'],
    ['big', 1, "stored for '1' cannot be added to"],
    ['note', 1, 'Number or BigInt'],
    ['id', 1, 'no property that can be incremented'],
    ['rank', 1, "taken by '2'"],
  ] as any[])
    expect((await failureOf(repository.increment('1', name, amount))).message).toContain(message);
  expect(await server.raw.hgetall('tally:1')).toEqual(before);
  expect(await repository.increment('nobody', 'amount')).toBeNull();
});

it('keeps unique rules over several properties and over items', async () => {
  const [members, tallies] = [await repositoryOf(), await repositoryOf(Tally)];
  await members.saveMany([
    { city: 'Oslo', name: 'Ann' },
    { city: 'Os', name: 'loAnn' },
    { city: 'Oslo' },
    { city: 'Oslo' },
  ]);
  expect(await failureOf(members.save({ city: 'Oslo', name: 'Ann' }))).toMatchObject({
    code: 'UNIQUE_VIOLATION',
    field: 'city+name',
  });

  await tallies.save({ id: '1', seats: new Set([1, 2]) });
  expect((await failureOf(tallies.save({ seats: new Set([3, 2]) }))).field).toBe('seats');
  await tallies.update('1', { seats: new Set([1]) });
  await tallies.save({ id: '2', seats: new Set([3, 2]) });
  expect(await tallies.find({ where: { seats: { has: 2 } } })).toEqual([
    { id: '2', seats: new Set([3, 2]) },
  ]);
});

it('deletes many in steps, and spares one that stops matching meanwhile', async () => {
  const repository = await repositoryOf();
  await repository.saveMany(
    range(600).map((n) => ({ id: `${n}`, city: n ? 'Rome' : 'Oslo', labels: ['a'] })),
  );
  const [deleted] = await Promise.all([
    repository.deleteMany({ city: { not: 'Oslo' } }),
    repository.update('1', { city: 'Oslo' }),
  ]);
  expect([deleted, await collect(repository.ids())]).toEqual([598, ['0', '1']]);
  await expectCompoundsToAgree(server.raw);
});

it('deletes all only for {}', async () => {
  const repository = await repositoryOf();
  await repository.save({ age: 1 });
  for (const where of [
    undefined,
    null,
    { city: undefined },
    { age: { gt: 0, lt: undefined } },
    { age: { gt: 0, not: undefined } },
  ])
    expect((await failureOf(repository.deleteMany(where as any))).code).toBe('INVALID_ENTITY');
  expect([
    await repository.deleteMany({ city: { in: [] } }),
    await repository.deleteMany({}),
  ]).toEqual([0, 1]);
});

it('refuses an entity, and a list of items, past their limits', async () => {
  const repository = await repositoryOf(Tally);
  const shared = range(30).reduce<unknown>((half) => [half, half], 1);
  for (const [entity, message] of [
    [{ note: 'x'.repeat(2 ** 26) }, 'larger than 64 MiB'],
    [{ seats: new Set([shared]) }, 'larger than 64 MiB'],
    [{ seats: new Set(range(1_001)) }, 'at most 1000 items'],
    [{ seats: new Set([1, '2']) }, 'item 1: expected a number'],
  ] as const)
    expect((await failureOf(repository.save(entity))).message).toContain(message);
  expect(await server.raw.dbsize()).toBe(0);
});
