import { expect, it } from '@jest/globals';
import { Field, Id, Indexed, RedisEntity } from 'nestjs-redis-sentinel';
import { failureOf } from '../support/app.js';
import { useServer } from '../support/server.js';
import { bookKey, collect, expectIndexesToAgree, idsOf, open, range, User } from './support.js';

const server = useServer();
const repositoryOf = async (entity: unknown) =>
  (await open({ url: server.url }, entity)).repository;

/** `User` as an earlier version of the app has it. */
@RedisEntity({ prefix: 'user' })
class OldUser {
  @Id() id!: string;
  @Field() city?: string;
  @Field() email?: string;
}

@RedisEntity({ prefix: 'user:admin' })
class Admin {
  @Id() key!: string;
  @Indexed() city?: string;
}

it('adopts the hashes of others, and follows what they changed and deleted', async () => {
  const users = await repositoryOf(User);
  await users.saveMany([...'12'].map((id) => ({ id, city: 'Oslo' })));
  await server.raw
    .multi()
    .hset('user:1', 'city', 'Rome')
    .del('user:2')
    .hset('user:3', { city: 'Rome', createdAt: '2024-05-01 13:45:00', age: '' })
    .exec();

  expect(await users.reindex()).toEqual({ count: 2, skipped: 0, problems: [] });
  expect(await users.count({ city: 'Rome', age: null })).toBe(2);
  const where = { createdAt: new Date('2024-05-01T13:45:00Z') };
  expect(idsOf(await users.find({ where }))).toEqual(['3']);
  await expectIndexesToAgree(server.raw);
});

it('passes over keys under the prefix that are no entities', async () => {
  const users = await repositoryOf(User);
  await server.raw
    .multi()
    .set('user:counter', 5)
    .hset('user:1:settings', 'theme', 'dark')
    .hset('user:1:home', { id: '1', city: 'Oslo' })
    .hset(Buffer.from('user:\xff', 'latin1'), 'city', 'Oslo')
    .hset('user:a:b', 'city', 'Oslo')
    .exec();
  expect(await users.reindex()).toEqual({ count: 1, skipped: 3, problems: [] });
});

it('reports unreadable values and shared unique ones, and lets them be mended', async () => {
  const { repository: users, log } = await open({ url: server.url }, User);
  await server.raw
    .multi()
    .hset('user:1', 'email', 'a')
    .hset('user:2', 'email', 'a')
    .hset('user:3', 'age', 'old')
    .exec();

  const { problems } = await users.reindex();
  expect(problems.map(({ error }) => `${error.code} ${error.field}`).sort()).toEqual([
    'INVALID_ENTITY age',
    'UNIQUE_VIOLATION email',
  ]);
  expect(log.join()).toContain('reindex() found problems');
  expect(await users.count({ email: 'a' })).toBe(2);
  await users.update('1', { name: 'may still be written' });
  await users.update('2', { email: 'b' });
  await users.update('3', { age: 80 });
  expect((await users.reindex()).problems).toEqual([]);
});

it('refuses a query on a new index until it is built, which it is while both versions write', async () => {
  const [old, users] = [await repositoryOf(OldUser), await repositoryOf(User)];
  await old.saveMany(range(2_000).map((n) => ({ id: `${n}`, city: 'Oslo' })));
  await users.update('0', { age: 1 });
  for (const query of [users.count({ city: 'Oslo' }), users.find({ orderBy: 'age' })].map(
    failureOf,
  )) {
    expect((await query).message).toContain('its index is not built yet; run reindex()');
  }

  let isBuilt = false;
  const writing = (async () => {
    for (let n = 1; !isBuilt; n += 3) {
      await Promise.all([
        old.save({ id: `${n}`, city: 'Rome' }),
        old.delete(`${n + 1}`),
        users.update(`${n + 2}`, { city: 'Bern' }),
        old.save({ city: 'Graz' }),
      ]);
    }
  })();
  await users.reindex().finally(() => (isBuilt = true));
  await writing;
  expect(await users.count({ city: 'Graz' })).toBeGreaterThan(0);
  await expectIndexesToAgree(server.raw);
});

it('goes on through lost replies while the app writes', async () => {
  const users = await repositoryOf(User);
  await server.raw.hset('user:foreign', 'city', 'Oslo');
  server.relay.dropNextReply('uneven');
  server.relay.dropNextReply('isEntity');
  const [{ problems }] = await Promise.all([users.reindex(), users.save({ city: 'Oslo' })]);
  expect([problems, await users.count({ city: 'Oslo' })]).toEqual([[], 2]);
});

it('has an old version keep the indexes and unique rules of a new one, until they are dropped', async () => {
  const [old, users] = [await repositoryOf(OldUser), await repositoryOf(User)];
  await users.save({ id: '1', email: 'a', age: 30 });
  await old.save({ id: '1', email: 'a', city: 'Oslo' });
  await old.reindex();
  expect(idsOf(await users.find({ where: { city: 'Oslo', age: 30 } }))).toEqual(['1']);
  expect((await failureOf(old.save({ email: 'a' }))).message).toContain('dropUndeclared');

  await old.reindex({ dropUndeclared: true });
  await old.save({ email: 'a' });
  expect((await server.raw.keys(bookKey('user', '*'))).sort()).toEqual([
    bookKey('user', 'ids'),
    bookKey('user', 'meta'),
  ]);
  expect((await failureOf(users.count({ city: 'Oslo' }))).message).toContain('not built');
});

it.each(['meta', 'ids', 'entries', 'index:string:city'])(
  'recovers from the loss of its %s key',
  async (name) => {
    const users = await repositoryOf(User);
    await users.saveMany(range(600).map((n) => ({ id: `${n}`, city: 'Oslo' })));
    await server.raw.del(bookKey('user', name), 'user:2');
    await users.update('1', { city: 'Rome' });
    expect((await users.reindex()).count).toBe(599);
    await expectIndexesToAgree(server.raw);
  },
);

it('keeps apart two entities of which one prefix extends the other', async () => {
  const {
    repositories: [users, admins],
  } = await open({ url: server.url }, User, Admin);
  expect((await failureOf(users.save({ id: 'admin:1' }))).message).toContain('a key of Admin');
  await admins.save({ key: '1', city: 'Oslo' });
  await users.save({ id: 'admin', city: 'Oslo' });
  expect(await users.findById('admin:1')).toBeNull();

  // An app that has never heard of Admin.
  const stranger = await repositoryOf(User);
  expect((await failureOf(stranger.save({ id: 'admin:1' }))).message).toContain('longer prefix');
  expect(await stranger.delete('admin:1')).toBe(false);
  for (const one of [users, stranger])
    expect(await one.reindex()).toMatchObject({ count: 1, skipped: 1 });
  expect(await collect(admins.iterate())).toEqual([{ key: '1', city: 'Oslo' }]);
});

it('builds an index although an earlier version saved an id that this one refuses', async () => {
  await (await repositoryOf(OldUser)).saveMany([{ id: 'admin:1' }, { id: '1', city: 'Oslo' }]);
  const { repository: users } = await open({ url: server.url }, User, Admin);
  await users.reindex();
  expect(await users.count({ city: 'Oslo' })).toBe(1);
});

it('takes a prefix with pattern characters for text', async () => {
  @RedisEntity({ prefix: 'u*#' })
  class Odd extends OldUser {}
  await server.raw.multi().hset('user#:1', 'city', 'Oslo').hset('u*#:2', 'city', 'Oslo').exec();
  const odd = await repositoryOf(Odd);
  expect(await odd.reindex()).toEqual({ count: 1, skipped: 0, problems: [] });
  expect(await server.raw.zrange(bookKey('u*%23', 'ids'), '0', '-1')).toEqual(['2']);
});
