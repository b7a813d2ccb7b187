import { afterEach, expect, it } from '@jest/globals';
import { Id, RedisEntity } from 'nestjs-redis-sentinel';
import { failureOf } from '../support/app.js';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';
import { bookKey, expectCompoundsToAgree, Member, open, range, User } from './support.js';

const server = useServer();
const setPolicy = (policy: string) => server.raw.config('SET', 'maxmemory-policy', policy);
const warningsIn = (log: string[]) => log.filter((line) => line.includes('maxmemory-policy'));
const LOST = /Redis has lost keys.*ensureIndexes\(\)/;
afterEach(() => setPolicy('noeviction'));

@RedisEntity({ prefix: 'note' })
class Note {
  @Id() id!: string;
}

it.each([
  ['allkeys-lru', 1],
  ['volatile-ttl', 1],
  ['noeviction', 0],
])('meets %s with %i warning at boot', async (policy, count) => {
  await setPolicy(policy);
  const { repository, log } = await open({ url: server.url }, User, Note);
  expect(warningsIn(log)).toHaveLength(count);
  await repository.count();
  expect(warningsIn(log)).toHaveLength(count);
});

it('dials nothing at a lazy boot, and warns at first use', async () => {
  await setPolicy('allkeys-lfu');
  const { repository, log } = await open({ url: server.url, startup: 'lazy' }, User);
  expect([await server.connections(), warningsIn(log)]).toEqual([[], []]);
  await repository.findById('1');
  await waitFor(() => warningsIn(log).length === 1);
});

async function filled() {
  const { repository } = await open({ url: server.url }, Member);
  await repository.saveMany(
    range(30).map((n) => ({ id: `${n}`, email: `${n}`, labels: ['a', `${n}`] })),
  );
  return repository;
}

it.each([
  '*',
  'meta',
  'ids',
  'entries',
  'index:string:email',
  'index:each:*',
  'items:*',
  '[ie][dn]*',
])('refuses a duplicate and a count after the loss of %s, until it is rebuilt', async (pattern) => {
  const repository = await filled();
  await server.raw.del('user:2', ...(await server.raw.keys(bookKey('user', pattern))));
  // Writes that claim nothing go on, and do not hide the loss.
  await repository.update('1', { labels: ['b'] });
  const other = (await open({ url: server.url }, Member)).repository;
  for (const app of [repository, other]) {
    expect((await failureOf(app.save({ email: '7' }))).message).toMatch(LOST);
    expect((await failureOf(app.count())).message).toMatch(LOST);
  }

  await other.ensureIndexes();
  expect([await repository.count(), await repository.count({ labels: { has: 'a' } })]).toEqual([
    29, 28,
  ]);
  expect((await failureOf(repository.save({ email: '7' }))).code).toBe('UNIQUE_VIOLATION');
  await expectCompoundsToAgree(server.raw);
});

it('warns when the list of TTLs is lost, and counts rightly after ensureIndexes()', async () => {
  const { repository, log } = await open({ url: server.url }, User);
  await repository.saveMany([{ id: '1' }, { id: '2' }], { ttl: '1h' });
  await server.raw.del(bookKey('user', 'expiry'), 'user:2');
  // It makes a new list, which must not hide the loss from the next process.
  await repository.save({ id: '3' }, { ttl: '1h' });
  expect(await repository.count()).toBe(3);
  expect(log.filter((line) => line.includes('lost the list of their TTLs'))).toHaveLength(1);

  await (await open({ url: server.url }, User)).repository.ensureIndexes();
  expect(await repository.count()).toBe(2);
  expect(await server.raw.zrange(bookKey('user', 'expiry'), '0', '-1')).toHaveLength(2);
  expect(await server.raw.hget(bookKey('user', 'meta'), 'rebuild')).toBeNull();
});

it('notices in a new app, on a Redis that evicts, that all its bookkeeping is gone', async () => {
  await filled();
  await server.raw.del(await server.raw.keys(bookKey('user', '*')));
  await setPolicy('allkeys-lru');
  const { repository } = await open({ url: server.url }, Member);
  expect((await failureOf(repository.count())).message).toMatch(LOST);
  expect((await failureOf(repository.save({ email: '7' }))).message).toMatch(LOST);
  expect(await repository.findById('7')).toMatchObject({ email: '7' });
});

it('notices the loss for a class without indexes, and none where all was deleted or flushed', async () => {
  await setPolicy('allkeys-lru');
  const { repository } = await open({ url: server.url }, Note);
  await server.raw.hset('note:1:settings', 'id', '1');
  for (const empty of [() => repository.deleteMany({}), () => server.raw.flushall()]) {
    await repository.save({ id: '1' });
    await empty();
    expect(await repository.count()).toBe(0);
  }
  await repository.save({ id: '1' });
  await server.raw.del(bookKey('note', 'ids'));
  expect((await failureOf(repository.count())).message).toMatch(LOST);
});
