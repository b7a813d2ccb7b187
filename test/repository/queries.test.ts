import { expect, it } from '@jest/globals';
import { failureOf } from '../support/app.js';
import { useServer } from '../support/server.js';
import { collect, countCalls, idsOf, open, range, User } from './support.js';

const server = useServer();
const users = async () => (await open({ url: server.url }, User)).repository;

/** More than one step of a query covers. */
const CROWD = range(1_200).map((n) => ({
  id: String(n).padStart(4, '0'),
  city: n % 4 === 0 ? 'Oslo' : 'Rome',
  age: ((n * 7) % 50) - 10,
  createdAt: new Date((600 - n) * 1e9),
}));

async function crowd() {
  const repository = await users();
  await repository.saveMany(CROWD);
  return repository;
}

const callsOf = (command: string, action: () => Promise<unknown>) =>
  countCalls(server.raw, command, action);

it('combines equality and range, in the order of the range', async () => {
  const repository = await crowd();
  const where = { city: 'Oslo', createdAt: { gte: new Date(-500e9), lt: new Date(500e9) } };
  const wanted = CROWD.filter(({ city }, n) => city === 'Oslo' && n > 100 && n <= 1_100).reverse();
  expect(idsOf(await repository.find({ where }))).toEqual(idsOf(wanted));
  expect(await repository.count(where)).toBe(wanted.length);
  expect((await collect(repository.ids(where))).sort()).toEqual(idsOf(wanted).sort());
});

it.each([{}, { city: 'Oslo' }, { city: 'Rome' }, { age: { gt: -5 } }])(
  'pages through ties in both directions without a gap or a repeat, where %j',
  async (where: any) => {
    const repository = await crowd();
    const ascending = CROWD.filter(
      ({ city, age }) => city === (where.city ?? city) && (!where.age || age > -5),
    ).sort((a, b) => a.age - b.age);
    for (const age of ['asc', 'desc'] as const) {
      const pages = await Promise.all(
        range(18).map((n) =>
          repository.find({ where, orderBy: { age }, limit: 70, offset: n * 70 }),
        ),
      );
      expect(idsOf(pages.flat())).toEqual(
        idsOf(age === 'asc' ? ascending : ascending.toReversed()),
      );
    }
  },
);

it('touches only the entities of the page, and none for a count', async () => {
  const repository = await crowd();
  const page = { where: { city: 'Rome' }, offset: 800, limit: 5 };
  expect(await callsOf('type', () => repository.find(page))).toBe(5);
  expect(await callsOf('type', () => repository.find({ orderBy: { age: 'desc' }, limit: 5 }))).toBe(
    5,
  );
  expect(await callsOf('type', () => repository.count({ age: { lt: 20 } }))).toBe(0);
  expect(
    await callsOf('type', () => repository.find({ where: { age: 4 }, orderBy: 'createdAt' })),
  ).toBe(24);
});

it('streams in steps, and meets each entity once while those behind it are deleted', async () => {
  const repository = await crowd();
  expect(await callsOf('hgetall', () => repository.iterate().next())).toBe(250);
  const seen = [];
  for await (const { id } of repository.iterate()) seen.push(repository.delete(id).then(() => id));
  expect(await Promise.all(seen)).toEqual(idsOf(CROWD));
});

it('fills a page, in order, when an entity moves ahead between two steps', async () => {
  const repository = await users();
  await repository.saveMany(range(400).map((age) => ({ id: `${age}`, age })));
  const [page] = await Promise.all([
    repository.find({ orderBy: 'age', limit: 300 }),
    repository.update('0', { age: 260.5 }),
  ]);
  const wanted = [...range(300).slice(1), 260.5].sort((a, b) => a - b);
  expect(page.map(({ age }) => age)).toEqual(wanted);
});

it('ends a step early when entities are large', async () => {
  const repository = await users();
  await repository.saveMany(range(10).map((n) => ({ id: `${n}`, name: 'x'.repeat(400_000) })));
  expect(await callsOf('hgetall', () => repository.iterate().next())).toBe(3);
  expect(idsOf(await repository.find({ offset: 1, limit: 7 }))).toEqual([...'1234567']);
});

it('ends a step early when the values that it compares are long', async () => {
  const repository = await users();
  const city = 'x'.repeat(8_000);
  await repository.saveMany(range(40).map((n) => ({ id: `${n}`, city, age: n })));
  expect(await callsOf('hgetall', () => repository.iterate({ city }).next())).toBe(4);
  expect(await repository.count({ city, age: { gte: 10 } })).toBe(30);
  const page = await repository.find({ where: { city }, orderBy: 'age', offset: 9, limit: 9 });
  expect(page.map(({ age }) => age)).toEqual(range(18).slice(9));
});

it('reindexes large entities a few at a time', async () => {
  const repository = await users();
  for (const n of range(9)) await server.raw.hset(`user:${n}`, 'name', 'x'.repeat(600_000));
  await repository.reindex();
  const few = await callsOf('eval', () => repository.reindex());
  expect(await repository.count()).toBe(9);
  for (const n of range(9)) await server.raw.hset(`user:${n}`, 'name', 'x');
  expect(await callsOf('eval', () => repository.reindex())).toBe(few - 4);
});

it('does little work for an id that is all colons', async () => {
  const repository = await users();
  expect(await callsOf('exists', () => repository.save({ id: ':'.repeat(1_000) }))).toBe(8);
});

it('orders by any index, with the direction in either case', async () => {
  const repository = await users();
  await repository.saveMany([...'bca'].map((email, n) => ({ id: `${n}`, email })));
  expect(idsOf(await repository.find({ orderBy: 'email' }))).toEqual([...'201']);
  expect(idsOf(await repository.find({ orderBy: { email: 'DESC' } }))).toEqual([...'102']);
});

it('does not return an entity that others have changed or deleted', async () => {
  const repository = await users();
  await repository.saveMany([...'123'].map((id) => ({ id, city: 'Oslo', email: id })));
  await server.raw.multi().hset('user:1', 'city', 'Rome', 'email', 'x').del('user:2').exec();
  expect(idsOf(await repository.find({ where: { city: 'Oslo' }, limit: 1 }))).toEqual(['3']);
  expect(await repository.saveMany([{ email: '1' }, { email: '2' }])).toHaveLength(2);
});

it.each([
  [
    { where: { name: 'a' } },
    'User.name: it has no index; declare it with @Indexed(), then run reindex()',
  ],
  [{ where: { city: { gt: 'a' } } }, 'needs @Indexed({ range: true })'],
  [{ orderBy: 'name' }, 'declare it with @Indexed()'],
  [{ orderBy: '-age' }, "{ age: 'desc' }"],
  [{ orderBy: 'age desc' }, "{ age: 'desc' }"],
  [{ orderBy: ['age', 'desc'] }, "{ age: 'desc' }"],
  [{ orderBy: { field: 'age', direction: 'desc' } }, "{ age: 'desc' }"],
  [{ orderBy: 'version' }, 'a version cannot be queried'],
  [{ where: { id: '1' } }, 'findById'],
  [{ where: { email: undefined } }, 'the condition is undefined'],
  [{ where: { age: '5' } }, 'expected a number'],
  [{ where: { age: { gt: null } } }, 'expected a number, but got null'],
  [{ where: { age: {} } }, 'a range has'],
  [{ where: { age: { gt: 1, gte: 1 } } }, 'a range has'],
  [{ where: { age: { $gt: 1 } } }, 'a range has'],
  [{ where: new Map() }, 'where must be an object'],
  [{ city: 'Oslo' }, "not 'city'"],
  [{ orderBy: { age: 'down' } }, 'orderBy names one property'],
  [{ orderBy: { age: 'asc', createdAt: 'asc' } }, 'orderBy names one property'],
  [{ limit: -1 }, 'limit is a whole number'],
  [{ offset: '5' }, 'offset is a whole number'],
])('refuses %j and names the fix', async (query, message) => {
  const error = await failureOf((await users()).find(query as any));
  expect(error.code).toBe('INVALID_ENTITY');
  expect(error.message).toContain(message);
});
