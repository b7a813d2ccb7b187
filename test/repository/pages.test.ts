import { expect, it } from '@jest/globals';
import { failureOf } from '../support/app.js';
import { useServer } from '../support/server.js';
import { allPages, idsOf, Member, open, range, User } from './support.js';

const server = useServer();
const repositoryOf = async (entity: unknown) =>
  (await open({ url: server.url }, entity)).repository;
const userOf = (n: number) => ({
  id: `u${n}`,
  city: ['Oslo', 'Rome', 'Bern'][n % 3],
  createdAt: new Date(n % 40),
});
const query = {
  where: { city: { in: ['Oslo', 'Rome'] } },
  orderBy: { createdAt: 'desc' as const },
  limit: 25,
};

it.each([User, Member])(
  'neither skips nor repeats a $name while others insert, update and delete',
  async (entity) => {
    const [reader, writer] = [await repositoryOf(entity), await repositoryOf(entity)];
    await writer.saveMany(range(600).map(userOf));
    const stays = (id: unknown) => /^u\d*[02468]$/.test(id as string);
    const wanted = idsOf(await reader.find({ ...query, limit: undefined })).filter(stays);

    let isOver = false;
    const writing = (async () => {
      for (let n = 0; !isOver; n = (n + 1) % 300) {
        await Promise.all([
          writer.delete(`u${2 * n + 1}`),
          writer.update(`u${2 * n}`, { age: n }),
          writer.save({ ...userOf(n), id: undefined }),
        ]);
      }
    })();
    const seen = idsOf((await allPages(reader, query).finally(() => (isOver = true))).flat());
    await writing;
    expect(seen.filter(stays)).toEqual(wanted);
    expect(new Set(seen).size).toBe(seen.length);
  },
);

it('goes on after the entity at the cursor is deleted, in an app that has since got another index', async () => {
  const users = await repositoryOf(User);
  await users.saveMany(range(90).map(userOf));
  const all = idsOf(await users.find({ ...query, limit: 50 }));
  const { items, next } = await users.findPage(query);
  expect(next).toMatch(/^[\w-]+$/);
  await users.delete(items.at(-1).id);

  const members = await repositoryOf(Member);
  await members.ensureIndexes();
  const same = { ...query, where: { city: { in: ['Rome', 'Oslo'] } }, after: next };
  expect(idsOf((await members.findPage(same)).items)).toEqual(all.slice(25));
});

it('fills a sorted page when a chosen entity stops matching before it is loaded', async () => {
  const users = await repositoryOf(User);
  await users.saveMany(
    range(20).map((n) => ({
      id: `${n}`,
      age: n,
      city: n < 8 ? 'Oslo' : 'Rome',
      name: 'x'.repeat(n < 8 ? 600_000 : 0),
    })),
  );
  const [page] = await Promise.all([
    users.findPage({ where: { city: 'Oslo' }, orderBy: 'age', limit: 5 }),
    users.update('3', { city: 'Rome' }),
  ]);
  expect(idsOf(page.items)).toEqual([...'01245']);
});

it('refuses a cursor that is damaged or from another query', async () => {
  const users = await repositoryOf(User);
  await users.saveMany(range(90).map(userOf));
  const next = (await users.findPage(query)).next!;
  const messageFor = async (changes: object) => {
    const error = await failureOf(users.findPage({ ...query, after: next, ...changes }));
    expect(error.code).toBe('INVALID_ENTITY');
    return error.message;
  };
  const flipped = [...next].map(
    (char, at) => next.slice(0, at) + (char === 'A' ? 'B' : 'A') + next.slice(at + 1),
  );
  for (const after of [...flipped, next.slice(0, -1), `${next} `, '', 'x'.repeat(1e6), 5, {}])
    expect(await messageFor({ after })).toContain('is damaged');
  for (const other of [
    { where: { city: 'Oslo' } },
    { orderBy: 'createdAt' },
    { orderBy: { age: 'desc' } },
  ])
    expect(await messageFor(other)).toContain('from another query');
  expect(await messageFor({ offset: 1 })).toContain("not 'offset'");
  expect(await messageFor({ limit: 0 })).toContain('at least 1');
});

it.each([
  [{ where: { name: 'Ann' } }, 'only in compound indexes that do not fit'],
  [{ orderBy: 'name' }, 'only in compound indexes that do not fit'],
  [{ where: { labels: 'a' } }, '{ has: item }'],
  [{ where: { labels: { has: 1 } } }, 'expected a string'],
  [{ where: { city: { has: 'a' } } }, 'each: true'],
  [{ where: { city: { in: 'Oslo' } } }, 'in takes an array'],
  [{ where: { city: { in: undefined } } }, 'is undefined'],
  [{ where: { age: { in: Array(1_001).fill(1) } } }, 'at most 1000 values'],
  [{ where: { city: { in: range(40).map((n) => `${n}`.padEnd(8_000)) } } }, '256 KiB together'],
  [{ orderBy: 'labels' }, 'an array gives no order'],
])('refuses a query that no index serves or that is malformed (%#)', async (given, message) => {
  expect((await failureOf((await repositoryOf(Member)).findPage(given as any))).message).toContain(
    message,
  );
});
