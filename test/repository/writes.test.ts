import { expect, it } from '@jest/globals';
import { SaveManyError } from 'nestjs-redis-sentinel';
import { failureOf } from '../support/app.js';
import { useServer } from '../support/server.js';
import { bookKey, expectIndexesToAgree, idsOf, open, range, User } from './support.js';

const server = useServer();
const users = async (options = {}) =>
  (await open({ url: server.url, ...options }, User)).repository;

it('raises the version with each write, and refuses any but the stored one', async () => {
  const repository = await users();
  const first = await repository.save({ id: '1', name: 'a' });
  expect((await repository.update('1', { name: 'b' })).version).toBe(2);

  const conflict = { code: 'VERSION_CONFLICT', entity: 'User', field: 'version' };
  expect(await failureOf(repository.save(first))).toMatchObject(conflict);
  expect(await failureOf(repository.save({ id: '1' }))).toMatchObject(conflict);
  expect(await failureOf(repository.update('1', { version: 1 }))).toMatchObject(conflict);
  expect(await repository.findById('1')).toEqual({ id: '1', name: 'b', version: 2 });

  await repository.delete('1');
  expect(await failureOf(repository.save(first))).toMatchObject(conflict);
});

it('lets one of many apps have a unique value, and one of many writers a version', async () => {
  const repositories = await Promise.all(range(4).map(() => users()));
  const winners = async (write: (repository: any, n: number) => Promise<unknown>) =>
    (await Promise.allSettled(range(40).map((n) => write(repositories[n % 4], n)))).filter(
      ({ status }) => status === 'fulfilled',
    );
  expect(await winners((one, n) => one.save({ id: `${n}`, email: 'a@b' }))).toHaveLength(1);
  const [user] = await repositories[0].find();
  expect(await winners((one, n) => one.save({ ...user, age: n }))).toHaveLength(1);
  await expectIndexesToAgree(server.raw);
});

it('names the holder of a unique value but not the value, and frees it when it changes', async () => {
  const repository = await users();
  await repository.saveMany([
    { id: '1', email: 'a@b' },
    { id: '2', email: null },
    { id: '3', email: null },
  ]);
  expect(await failureOf(repository.update('2', { email: 'a@b', city: 'Oslo' }))).toMatchObject({
    code: 'UNIQUE_VIOLATION',
    field: 'email',
    message: "User.email: the value for '2' is taken by '1'.",
  });
  expect(await repository.findById('2')).toEqual({ id: '2', email: null, version: 1 });

  await repository.update('1', { email: 'c@d' });
  await repository.update('2', { email: 'a@b' });
  await expectIndexesToAgree(server.raw);
});

it('leaves alone what a patch has as undefined, and creates nothing', async () => {
  const repository = await users();
  await repository.save({ id: '1', name: 'a', city: 'Oslo' });
  const patch = Object.assign(new User(), { name: null });
  expect(await repository.update('1', patch)).toEqual({
    id: '1',
    name: null,
    city: 'Oslo',
    version: 2,
  });
  expect(await repository.update('2', patch)).toBeNull();
  expect((await failureOf(repository.update('1', { id: '2' }))).field).toBe('id');
  expect(await repository.count()).toBe(1);
});

it('settles a save, an update, a batch and a delete once each when their replies are lost', async () => {
  const repository = await users();
  const lost = <T>(kind: string, write: () => Promise<T>) => {
    server.relay.dropNextReply(`\r\n${kind}\r\n`);
    return write();
  };
  expect((await lost('save', () => repository.save({ id: '1', email: 'a' }))).version).toBe(1);
  expect(await lost('update', () => repository.update('1', { age: 3, version: 1 }))).toEqual({
    id: '1',
    email: 'a',
    age: 3,
    version: 2,
  });
  const batch = await lost('save', () => repository.saveMany([{ id: '2' }, { id: '3' }]));
  expect(batch.map(({ version }) => version)).toEqual([1, 1]);
  expect(await server.raw.hget('user:1', 'version')).toBe('2');
  expect(await lost('delete', () => repository.delete('1'))).toBe(true);

  expect(await server.raw.info('commandstats')).toContain('cmdstat_pexpire:calls=4,');
  await expectIndexesToAgree(server.raw);
});

it('gives an update whose reply was lost its own patch and version, whatever came after', async () => {
  const repository = await users();
  await repository.save({ id: '1', name: 'Ann' });
  server.relay.dropNextReply('\r\nupdate\r\n');
  const results = await Promise.all([
    repository.update('1', { name: null, age: 3 }),
    repository.update('1', { name: 'Bea', age: null }),
  ]);
  expect(results).toEqual([
    { id: '1', name: null, age: 3, version: 2 },
    { id: '1', name: 'Bea', age: null, version: 3 },
  ]);
});

it('writes nothing when a key holds another type', async () => {
  const repository = await users();
  await server.raw.set('user:1', 'mine');
  expect((await failureOf(repository.save({ id: '1' }))).message).toContain('holds a string');
  expect([await repository.delete('1'), await repository.exists('1')]).toEqual([false, false]);
  expect(await repository.findById('1')).toBeNull();
  expect(await server.raw.get('user:1')).toBe('mine');

  for (const name of ['meta', 'ids', 'expiry', 'entries', 'index:date:createdAt']) {
    await server.raw.set(bookKey('user', name), 'mine');
    expect((await failureOf(repository.save({ id: '2' }))).message).toContain('WRONGTYPE');
    await server.raw.del(bookKey('user', name));
    expect(await server.raw.exists('user:2', bookKey('user', 'ids'))).toBe(0);
  }
});

it('refuses a save whole when Redis is full, and still deletes', async () => {
  const repository = await users();
  await repository.save({ id: '1', city: 'Oslo' });
  await server.raw.config('SET', 'maxmemory', '1');
  try {
    expect((await failureOf(repository.update('1', { city: null }))).message).toContain('OOM');
    expect((await failureOf(repository.saveMany([{ id: '2' }]))).message).toContain('OOM');
    expect(await repository.count({ city: 'Oslo' })).toBe(1);
    expect(await repository.delete('1')).toBe(true);
  } finally {
    await server.raw.config('SET', 'maxmemory', '0');
  }
  await expectIndexesToAgree(server.raw);
});

it('saves many in batches, in order', async () => {
  const repository = await users();
  const ids = range(1_050).map(String);
  expect(idsOf(await repository.saveMany(ids.map((id) => ({ id, email: id }))))).toEqual(ids);
  expect(await server.raw.info('commandstats')).toContain('cmdstat_eval:calls=11,');
  expect(await repository.saveMany([])).toEqual([]);
  await expectIndexesToAgree(server.raw);
});

it('checks all of many before it writes any', async () => {
  const repository = await users();
  const entities = range(300).map((n) => ({ age: n === 7 || n === 299 ? 'old' : n }));
  const error = await failureOf(repository.saveMany(entities));
  expect(error).toBeInstanceOf(SaveManyError);
  expect(error).toMatchObject({ code: 'INVALID_ENTITY', field: 'age', saved: [] });
  expect(error.failures.map(({ index }: any) => index)).toEqual([7, 299]);
  expect(await server.raw.dbsize()).toBe(0);
});

it('says which of many were refused, and saves the rest', async () => {
  const repository = await users();
  const entities = range(150).map((n) => ({
    id: `${n === 140 ? 0 : n}`,
    email: `${n === 3 ? 2 : n}`,
  }));
  const error = await failureOf(repository.saveMany(entities));
  expect(error.failures.map(({ index, error }: any) => [index, error.code])).toEqual([
    [3, 'UNIQUE_VIOLATION'],
    [140, 'VERSION_CONFLICT'],
  ]);
  expect(error.message).toContain('148 of 150 User entities were saved');
  expect([error.saved.length, await repository.count()]).toEqual([148, 148]);
});

it('does not call a saveMany that was cut short safe to repeat', async () => {
  const repository = await users({ retry: { attempts: 1 } });
  server.relay.dropNextReply('user:150');
  const error = await failureOf(repository.saveMany(range(250).map((n) => ({ id: `${n}` }))));
  expect([error.code, error.saved.length, error.failures.length]).toEqual([
    'OUTCOME_UNKNOWN',
    100,
    150,
  ]);
  expect(error.failures[99]).toMatchObject({ index: 199, error: { code: 'OUTCOME_UNKNOWN' } });
  expect(error.failures[100]).toMatchObject({ index: 200, error: { code: 'UNAVAILABLE' } });
  expect(await server.raw.exists('user:200')).toBe(0);
});

it('sends saves made side by side in one script, each with its own outcome', async () => {
  const repository = await users();
  const outcomes = await Promise.allSettled([...'aab'].map((email) => repository.save({ email })));
  expect(outcomes.map(({ status }) => status)).toEqual(['fulfilled', 'rejected', 'fulfilled']);
  expect(await server.raw.info('commandstats')).toContain('cmdstat_eval:calls=1,');
});

it('keeps the order of calls that are not awaited, and sends the last before it shuts down', async () => {
  const { repository, app } = await open({ url: server.url }, User);
  const after = async (id: string, call: () => Promise<unknown>) =>
    (await Promise.all([repository.save({ id }), call()]))[1];
  expect(await after('1', () => repository.findById('1'))).toMatchObject({ version: 1 });
  expect(await after('2', () => repository.exists('2'))).toBe(true);
  expect(await after('3', () => repository.count())).toBe(3);
  expect(await after('4', () => repository.delete('4'))).toBe(true);
  await after('5', () => app.close());
  expect(await server.raw.exists('user:5')).toBe(1);
});
