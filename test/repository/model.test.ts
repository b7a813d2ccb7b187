import { expect, it } from '@jest/globals';
import fc from 'fast-check';
import { useServer } from '../support/server.js';
import { Model, orderBy, some, valuesOf, whereOf } from './model.js';
import {
  allPages,
  bookKey,
  collect,
  expectCompoundsToAgree,
  expectIndexesToAgree,
  idsOf,
  Member,
  open,
  User,
} from './support.js';

const server = useServer();

const LAYOUTS = [
  { entity: User, isCompound: false, rules: [['email']], check: expectIndexesToAgree },
  {
    entity: Member,
    isCompound: true,
    rules: [['email'], ['city', 'name']],
    check: expectCompoundsToAgree,
  },
];

function stepsOf(isCompound: boolean) {
  const [values, where] = [valuesOf(isCompound), whereOf(isCompound)];
  const id = fc.constantFrom('1', '10', '2', 'a', 'a:b', '*', '__proto__', 'Zoë');
  const user = some({ id, ...values }, ['id']);
  const ttl = fc.constantFrom(undefined, undefined, '1h', 'keep', null);
  const step = (kind: string, weight: number, ...args: fc.Arbitrary<unknown>[]) => ({
    weight,
    arbitrary: fc.tuple(fc.constant(kind), ...args),
  });
  return fc.array(
    fc.oneof(
      step('save', 4, user, fc.boolean(), ttl),
      step('insert', 3, user, ttl),
      step('saveMany', 2, fc.array(user, { maxLength: 6 }), ttl),
      step('update', 4, id, some({ ...values, version: fc.constantFrom(null, 1, 2) }), ttl),
      step('increment', 2, id, fc.constantFrom(1, -1.5, 0.1, 10)),
      step('expire', 1, id, fc.constantFrom('1h', null)),
      step('delete', 1, id),
      step('deleteMany', 1, where),
      step('lapse', 1, id),
      step('reindex', 1),
      step('find', 10, some({ where, orderBy, offset: fc.nat(3), limit: fc.nat(5) }, ['where'])),
    ),
    { minLength: 30, maxLength: 60 },
  );
}

async function expectQueriesToAgree(repository: any, model: Model, query: any, pageSize: number) {
  const { where, orderBy } = query;
  const all = model.find({ where, orderBy });
  const [found, count, first, pages, ids] = await Promise.all([
    repository.find(query),
    repository.count(where),
    repository.findOne({ where, orderBy }),
    allPages(repository, { where, orderBy, limit: pageSize }),
    collect(repository.ids(where)),
  ]);
  expect([found, count, first]).toEqual([model.find(query), all.length, all[0] ?? null]);
  expect(idsOf(pages.flat())).toEqual(idsOf(all));
  expect(pages).toHaveLength(Math.max(1, Math.ceil(all.length / pageSize)));
  expect(ids.sort()).toEqual(idsOf(all).sort());
}

it.each(LAYOUTS)(
  'keeps $entity.name as a simple model does under random operations',
  async ({ entity, isCompound, rules, check }) => {
    const { repository } = await open({ url: server.url }, entity);
    const outcome = (call: Promise<unknown>) => call.catch((error) => error.code ?? error);

    const run = async (model: Model, kind: string, first: any, second: any, third: any) => {
      if (kind === 'save') {
        const given = {
          ...first,
          version: second ? model.users.get(first.id)?.version : undefined,
        };
        expect(await outcome(repository.save(given, { ttl: third }))).toEqual(
          model.save(given, third),
        );
      } else if (kind === 'insert') {
        expect(await outcome(repository.insert(first, { ttl: second }))).toEqual(
          model.insert(first, second),
        );
      } else if (kind === 'saveMany') {
        const saved = await repository
          .saveMany(first, { ttl: second })
          .catch((error) => error.saved);
        const results = first.map((one: any) => model.save(one, second));
        expect(saved).toEqual(results.filter((result: any) => result.id));
      } else if (kind === 'update') {
        const { version, ...values } = second;
        const patch = version ? second : values;
        expect(await outcome(repository.update(first, patch, { ttl: third }))).toEqual(
          model.update(first, patch, third),
        );
      } else if (kind === 'increment') {
        expect(await outcome(repository.increment(first, 'age', second))).toBe(
          model.increment(first, second),
        );
      } else if (kind === 'expire') {
        expect(await repository.expire(first, second)).toBe(model.expire(first, second));
      } else if (kind === 'delete') {
        expect(await repository.delete(first)).toBe(model.delete(first));
      } else if (kind === 'deleteMany') {
        const gone = model.find({ where: first }).map(({ id }) => model.delete(id));
        expect(await repository.deleteMany(first)).toBe(gone.length);
      } else if (kind === 'lapse' && model.delete(first)) {
        // What the passing of its TTL leaves behind.
        await server.raw
          .multi()
          .del(`user:${first}`)
          .zadd(bookKey('user', 'expiry'), 1, first)
          .exec();
      } else if (kind === 'reindex') {
        expect((await repository.ensureIndexes()).problems).toEqual([]);
        expect(await repository.reindex()).toEqual({
          count: model.users.size,
          skipped: 0,
          problems: [],
        });
      } else if (kind === 'find') {
        await expectQueriesToAgree(repository, model, first, 2);
      }
    };

    await fc.assert(
      fc.asyncProperty(stepsOf(isCompound), async (sequence) => {
        await server.raw.flushall();
        const model = new Model(rules);
        for (const [kind, first, second, third] of sequence)
          await run(model, kind as string, first, second, third);
        expect(await collect(repository.iterate())).toEqual(model.find({ where: {} }));
        while (await server.raw.zcount(bookKey('user', 'expiry'), 1, 1)) await repository.count();
        await check(server.raw);
        const mortal = [...model.mortal].sort();
        expect((await server.raw.zrange(bookKey('user', 'expiry'), '0', '-1')).sort()).toEqual(
          mortal,
        );
        for (const id of model.users.keys())
          expect((await server.raw.ttl(`user:${id}`)) > 0).toBe(mortal.includes(id));
      }),
      { seed: 6, numRuns: 30 },
    );
  },
);

it.each(LAYOUTS)(
  'answers random queries of several steps over $entity.name as the model does',
  async ({ entity, isCompound }) => {
    const { repository } = await open({ url: server.url }, entity);
    const model = new Model([]);
    const values = fc.sample(some(valuesOf(isCompound), ['city', 'age', 'createdAt']), {
      seed: 6,
      numRuns: 900,
    });
    const users = values.map((one, n) => ({ ...one, id: `${n}`, name: null, email: `e${n}` }));
    await repository.saveMany(users);
    for (const user of users) model.save(user);

    const query = some(
      { where: whereOf(isCompound), orderBy, offset: fc.nat(400), limit: fc.nat(300) },
      ['where', 'limit'],
    );
    await fc.assert(
      fc.asyncProperty(query, (given) => expectQueriesToAgree(repository, model, given, 130)),
      { seed: 6, numRuns: 25 },
    );
  },
);
