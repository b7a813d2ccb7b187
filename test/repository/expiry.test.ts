import { expect, it } from '@jest/globals';
import { Id, Indexed, RedisEntity } from 'nestjs-redis-sentinel';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';
import { bookKey, collect, expectIndexesToAgree, idsOf, open, range, User } from './support.js';

const server = useServer();

@RedisEntity({ prefix: 'user', ttl: '1s' })
class Brief extends User {}

@RedisEntity({ prefix: 'user', ttl: 1 })
class Fleeting extends User {}

const many = (count: number) =>
  range(count).map((n) => ({ id: `${n}`, city: 'Oslo', email: `${n}`, age: n }));
const expiryOf = (id: string) => waitFor(async () => !(await server.raw.exists(`user:${id}`)));

it('finds and counts none of 1,000 entities that expired while no app ran, and shrinks the indexes', async () => {
  const first = await open({ url: server.url }, Brief);
  await first.repository.saveMany(many(1_000));
  await first.app.close();
  await expiryOf('999');

  const { repository } = await open({ url: server.url }, Brief);
  const answers = await Promise.all([
    repository.count(),
    repository.count({ city: 'Oslo' }),
    repository.find({ where: { age: { gte: 0 } } }),
    collect(repository.ids()),
  ]);
  expect(answers).toEqual([0, 0, [], []]);
  await waitFor(async () => (await server.raw.keys(bookKey('user', '*'))).length === 1);
});

it.each(['findById', 'exists'] as const)('shrinks the indexes after only %s', async (read) => {
  const { repository } = await open({ url: server.url }, Fleeting);
  await repository.saveMany(many(3));
  await waitFor(async () => (await server.raw.keys('user:*')).length === 0);
  expect(await repository[read]('1')).toBeFalsy();
  await waitFor(async () => (await server.raw.keys(bookKey('user', '*'))).length === 1);
});

it.each([5, 600])(
  'counts and pages rightly past %i expired entities that it may not clear away',
  async (expired) => {
    const writer = await open({ url: server.url }, User, Brief);
    await writer.repository.saveMany([...'xyz'].map((id) => ({ id, city: 'Oslo', age: 1_000 })));
    await writer.repositories[1].saveMany(many(expired));
    await expiryOf(`${expired - 1}`);

    await server.raw.acl('SETUSER', 'reader', 'on', '>pw', '~*', '+@all', '-@write');
    const { repository, log } = await open(
      { url: server.url, username: 'reader', password: 'pw' },
      User,
    );
    expect([await repository.count(), await repository.count({ city: 'Oslo' })]).toEqual([3, 3]);
    expect(await repository.count({ age: { lt: 1_000 } })).toBe(0);
    expect(idsOf(await repository.find({ orderBy: 'age', offset: 1, limit: 1 }))).toEqual(['y']);
    expect(await server.raw.zcard(bookKey('user', 'ids'))).toBe(expired + 3);
    await waitFor(() => log.some((line) => line.includes('Expired User entities stay')));
  },
);

it('frees the unique value and the id of an expired entity, and clears up after writes too', async () => {
  const {
    repositories: [users, fleeting],
  } = await open({ url: server.url }, User, Fleeting);
  await fleeting.saveMany(many(3));
  await expiryOf('2');

  await users.saveMany([
    { id: 'heir', email: '0' },
    { id: '1', city: 'Rome' },
  ]);
  await waitFor(async () => !(await server.raw.exists(bookKey('user', 'expiry'))));
  expect(await collect(users.ids())).toEqual(['1', 'heir']);
  await expectIndexesToAgree(server.raw);
});

it('starts the TTL afresh with each save and update', async () => {
  @RedisEntity({ prefix: 'visit', ttl: '1h' })
  class Visit {
    @Id() id!: string;
    @Indexed() page?: string;
  }
  const { repository } = await open({ url: server.url }, Visit);
  for (const write of [() => repository.save({ id: '1' }), () => repository.update('1', {})]) {
    await write();
    expect(await server.raw.ttl('visit:1')).toBeGreaterThan(3_500);
    await server.raw.expire('visit:1', 60);
  }
});

it('without a ttl, keeps the TTL of others on update and ends it on save', async () => {
  const { repository } = await open({ url: server.url }, User);
  await server.raw.multi().hset('user:1', 'name', 'a').expire('user:1', 60).exec();
  const user = await repository.update('1', { name: 'b' });
  expect(await server.raw.ttl('user:1')).toBeGreaterThan(0);
  expect(await server.raw.zcard(bookKey('user', 'expiry'))).toBe(1);

  await repository.save(user);
  expect(await server.raw.ttl('user:1')).toBe(-1);
  expect(await server.raw.zcard(bookKey('user', 'expiry'))).toBe(0);
});

it('keeps an entity that others gave more time', async () => {
  const { repository } = await open({ url: server.url }, Brief);
  await repository.saveMany(many(2));
  await server.raw.persist('user:0');
  await expiryOf('1');

  expect(idsOf(await repository.find())).toEqual(['0']);
  await waitFor(async () => (await repository.count({ city: 'Oslo' })) === 1);
  await expectIndexesToAgree(server.raw);
});
