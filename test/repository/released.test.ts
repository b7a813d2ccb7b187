import { afterEach, expect, it } from '@jest/globals';
import { Test } from '@nestjs/testing';
import { Decimal } from 'decimal.js';
import { Field, RedisEntity } from 'nestjs-redis-sentinel';
import { failureOf, recordLog } from '../support/app.js';
import { useServer } from '../support/server.js';
import { CODECS, importReleased } from '../values/support.js';
import {
  bookKey,
  expectCompoundsToAgree,
  expectIndexesToAgree,
  idsOf,
  Member,
  open,
  range,
  User,
} from './support.js';

const server = useServer();
const released = await importReleased('index.js');

/** `User`, for the last release. */
@released.RedisEntity({ prefix: 'user' })
class OldUser {
  @released.Id() id!: string;
  @released.Field({ type: String }) name?: string | null;
  @released.Indexed({ type: String }) city?: string | null;
  @released.Indexed({ type: String, unique: true }) email?: string | null;
  @released.Indexed({ type: Number, range: true }) age?: number | null;
  @released.Indexed({ type: Date, range: true }) createdAt?: Date | null;
  @released.Field() credit?: Decimal;
  @released.Field({ type: Object }) cart?: unknown;
  @released.Version() version?: number;
}

let oldApp: { close(): Promise<void> };
afterEach(() => oldApp.close());

async function openReleased() {
  const { RedisSentinelModule: Module, getRedisRepositoryToken } = released;
  const imports = [Module.forRoot({ url: server.url }), Module.forFeature([OldUser])];
  const app = await Test.createTestingModule({ imports }).setLogger(recordLog()).compile();
  oldApp = await app.init();
  return app.get<any>(getRedisRepositoryToken(OldUser));
}

const userOf = (n: number) => ({ id: `${n}`, city: 'Oslo', name: `${n}`, email: `${n}`, age: n });

it('shares layout 1 with the last release while both write, whatever new operations it uses', async () => {
  const [old, { repository: users }] = [
    await openReleased(),
    await open({ url: server.url }, User),
  ];
  await old.saveMany(range(100).map(userOf));
  expect(await users.ensureIndexes()).toEqual({ built: [], problems: [] });
  await Promise.all(
    range(50).flatMap((n) => [
      users.increment(`${n}`, 'age', 1_000),
      old.update(`${n}`, { city: 'Rome' }),
      users.insert(userOf(100 + n), { ttl: '1h' }),
      users.expire(`${n}`, '1h'),
      old.delete(`${50 + n}`),
    ]),
  );
  expect(await users.deleteMany({ age: { in: [1_000, 100] } })).toBe(2);

  const query = { where: { city: 'Rome', age: { gte: 1_000 } }, orderBy: { age: 'desc' as const } };
  expect(await old.find(query)).toEqual(await users.find(query));
  expect(await users.findOne(query)).toMatchObject({ id: '49', version: 3 });
  expect((await failureOf(old.save({ email: '101' }))).code).toBe('UNIQUE_VIOLATION');
  expect(await old.reindex()).toEqual({ count: 98, skipped: 0, problems: [] });
  expect(await users.count()).toBe(98);
  await expectIndexesToAgree(server.raw);
});

it('has the last release refuse its writes in layout 2, and work again after a rollback', async () => {
  const old = await openReleased();
  const [users, members] = (await open({ url: server.url }, User, Member)).repositories;
  await old.saveMany(range(150).map(userOf));
  await members.ensureIndexes();
  expect(idsOf(await members.find({ where: { city: 'Oslo', name: '7' } }))).toEqual(['7']);

  const calls = [
    old.save({ city: 'Rome' }),
    old.update('1', { city: 'Rome' }),
    old.delete('1'),
    old.reindex(),
    old.count(),
  ];
  for (const error of await Promise.all(calls.map(failureOf)))
    expect(error.message).toContain('layout 2');
  expect(await old.findById('1')).toMatchObject(userOf(1));
  await expectCompoundsToAgree(server.raw);

  await users.reindex({ dropUndeclared: true });
  expect(await server.raw.keys(bookKey('user', 'index:[ce]*'))).toEqual([]);
  await old.update('1', { city: 'Rome' });
  expect(await old.count({ city: 'Rome' })).toBe(1);
  await expectIndexesToAgree(server.raw);
});

it('lets the last release delete as soon as a rollback has begun', async () => {
  const old = await openReleased();
  const [users, members] = (await open({ url: server.url }, User, Member)).repositories;
  await members.saveMany(range(150).map((n) => ({ ...userOf(n), labels: ['a'] })));
  const onProgress = () => {
    throw new Error('The process dies.');
  };
  await failureOf(users.reindex({ dropUndeclared: true, onProgress }));
  await Promise.all(range(150).map((n) => old.delete(`${n}`)));
  expect(await server.raw.keys(bookKey('user', '*'))).toEqual([bookKey('user', 'meta')]);
});

it('stores an instance whose toJSON gives text as the last release does', async () => {
  class Price {
    readonly cents = 5;
    toJSON() {
      return '0.05';
    }
  }
  @RedisEntity({ prefix: 'user' })
  class Buyer extends User {
    @Field({ type: Object }) cart?: unknown;
  }
  const [old, { repository }] = [await openReleased(), await open({ url: server.url }, Buyer)];
  await old.save({ id: '1', cart: [new Price()] });
  await repository.save({ id: '2', cart: [new Price()] });
  expect((await repository.find()).map(({ cart }) => cart)).toStrictEqual([
    [{ cents: 5 }],
    [{ cents: 5 }],
  ]);
});

it('has the last release refuse to read what a codec wrote, and keep it through an update', async () => {
  @RedisEntity({ prefix: 'user' })
  class Debtor extends User {
    @Field() credit?: Decimal;
  }
  const [old, { repository }] = [
    await openReleased(),
    await open({ url: server.url, codecs: CODECS }, Debtor),
  ];
  await repository.save({ id: '1', credit: new Decimal('0.1') });
  expect(await failureOf(old.findById('1'))).toMatchObject({
    code: 'INVALID_ENTITY',
    field: 'credit',
  });
  expect((await failureOf(old.update('1', { age: 5 }))).message).toContain('was applied');
  expect(await repository.findById('1')).toMatchObject({ age: 5, credit: new Decimal('0.1') });
});
