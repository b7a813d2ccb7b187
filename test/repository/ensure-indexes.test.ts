import { expect, it } from '@jest/globals';
import { failureOf } from '../support/app.js';
import { useServer } from '../support/server.js';
import {
  bookKey,
  countCalls,
  expectCompoundsToAgree,
  Member,
  open,
  range,
  User,
} from './support.js';

const server = useServer();
const repositoryOf = async (entity: unknown) =>
  (await open({ url: server.url }, entity)).repository;

async function fill(count: number) {
  const users = await repositoryOf(User);
  await users.saveMany(range(count).map((n) => ({ id: `${n}`, city: 'Oslo', name: `${n}` })));
  return users;
}

/** Indexing an entity reads its values with HMGET, as each script reads `meta`. */
async function countVisits(action: () => Promise<unknown>) {
  const reads = await countCalls(server.raw, 'hmget', action);
  const scripts = (await server.raw.info('commandstats')).matchAll(/cmdstat_eval\w*:calls=(\d+)/g);
  return [...scripts].reduce((rest, [, calls]) => rest - Number(calls), reads);
}

it('builds what is missing with no scan, reports progress, and then costs one script', async () => {
  await fill(250);
  const members = await repositoryOf(Member);
  expect((await failureOf(members.count({ labels: { has: 'a' } }))).message).toContain(
    'ensureIndexes()',
  );
  const progress: unknown[] = [];
  const ensure = () => members.ensureIndexes({ onProgress: (step) => progress.push(step) });
  const scans = await countCalls(server.raw, 'scan', async () => {
    expect(await ensure()).toEqual({
      built: ['labels', 'city+createdAt', 'city+name', 'labels+age'],
      problems: [],
    });
  });
  expect([scans, await countCalls(server.raw, 'eval', ensure)]).toEqual([0, 1]);
  expect(progress).toEqual([100, 200, 250].map((done) => ({ done, total: 250 })));
  await expectCompoundsToAgree(server.raw);
});

it('shares the work among apps that start at once, while an older one writes', async () => {
  const users = await fill(1_500);
  const apps = await Promise.all(range(5).map(() => repositoryOf(Member)));
  let [isBuilt, writes] = [false, 0];
  const visits = await countVisits(async () => {
    const building = Promise.all(
      apps.map(async (app) => (await app.ensureIndexes(), app.count({ labels: { has: 'a' } }))),
    ).finally(() => (isBuilt = true));
    for (; !isBuilt; writes++)
      await Promise.all([users.delete(`${writes}`), users.save({ city: 'Rome' })]);
    expect(await building).toEqual([0, 0, 0, 0, 0]);
  });
  expect(visits).toBeLessThanOrEqual(1_500 + writes);
  await expectCompoundsToAgree(server.raw);
});

it('goes on where another app stopped, and reports values that break a new unique rule', async () => {
  await (await fill(300)).update('99', { name: '0' });
  const onProgress = () => {
    throw new Error('stopped');
  };
  expect(
    (await failureOf((await repositoryOf(Member)).ensureIndexes({ onProgress }))).message,
  ).toBe('stopped');

  const { repository, log } = await open({ url: server.url }, Member);
  const visits = await countVisits(async () => {
    const { problems } = await repository.ensureIndexes();
    expect(problems).toMatchObject([
      { id: '99', error: { code: 'UNIQUE_VIOLATION', field: 'city+name' } },
    ]);
  });
  expect(visits).toBe(200);
  expect(log.join()).toContain('ensureIndexes() found problems');
});

it('takes in the hashes of other programs the first time', async () => {
  await server.raw.hset('user:1', { city: 'Oslo', labels: '["a"]' });
  const members = await repositoryOf(Member);
  await members.ensureIndexes();
  expect(await members.count({ labels: { has: 'a' } })).toBe(1);
  expect(await server.raw.hget(bookKey('user', 'meta'), 'rebuild')).toBeNull();
});

it('builds an index anew that was dropped and is declared again', async () => {
  const [users, members] = [await fill(5), await repositoryOf(Member)];
  await members.ensureIndexes();
  await members.update('1', { labels: ['a'] });
  await users.reindex({ dropUndeclared: true });
  await users.update('1', { name: 'changed' });
  expect(await countCalls(server.raw, 'scan', () => members.ensureIndexes())).toBe(0);
  await expectCompoundsToAgree(server.raw);
});
