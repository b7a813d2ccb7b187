import { expect, it } from '@jest/globals';
import fc from 'fast-check';
import { useServer } from '../support/server.js';
import { collect, expectIndexesToAgree, open, User } from './support.js';

const server = useServer();

/** What a repository of `User` should do, in the plainest terms. */
class Model {
  readonly users = new Map<string, any>();

  save(user: any) {
    const stored = this.users.get(user.id)?.version;
    if (user.version !== stored) return 'VERSION_CONFLICT';
    const isRival = (other: any) => other.id !== user.id && other.email === user.email;
    if (user.email != null && [...this.users.values()].some(isRival)) return 'UNIQUE_VIOLATION';
    return this.users.set(user.id, { ...user, version: (stored ?? 0) + 1 }).get(user.id);
  }

  update(id: string, patch: any) {
    return this.users.has(id) ? this.save({ ...this.users.get(id), ...patch }) : null;
  }

  find({ where, orderBy, offset = 0, limit = Infinity }: any) {
    const ranged = ['age', 'createdAt'].find((name) => isRange(where[name]));
    const [[field, direction]] = Object.entries(orderBy ?? { [ranged ?? 'id']: 'asc' });
    const found = [...this.users.values()]
      .filter((user) => Object.keys(where).every((name) => holds(user[name], where[name])))
      .sort((a, b) => compare(a[field], b[field]) || compare(a.id, b.id));
    return (direction === 'desc' ? found.reverse() : found).slice(offset, offset + limit);
  }
}

const isRange = (condition: any) => condition?.constructor === Object;

function compare(a: any, b: any): number {
  if (a == null || b == null) return Number(b == null) - Number(a == null);
  return a < b ? -1 : Number(a > b);
}

function holds(value: any, condition: any): boolean {
  if (!isRange(condition)) return compare(value, condition) === 0;
  const allowed: any = { gt: [1], gte: [0, 1], lt: [-1], lte: [-1, 0] };
  return (
    value != null &&
    Object.entries(condition).every(([bound, limit]) =>
      allowed[bound].includes(compare(value, limit)),
    )
  );
}

const some = (fields: any, requiredKeys: string[] = []) =>
  fc.record<any>(fields, { requiredKeys, noNullPrototype: true });
const orNull = (values: fc.Arbitrary<unknown>) => fc.option(values, { freq: 6 });
const id = fc.constantFrom('1', '10', '2', 'a', 'a:b', '*', '__proto__', 'Zoë');
const city = fc.constantFrom('', 'Os', 'Oslo');
const email = fc.constantFrom('', 'a', 'a@b', 'b', 'c', 'd');
const age = fc.constantFrom(-Infinity, -10, -1.5, 0, 2, 10);
const createdAt = fc.constantFrom(-1e14, -1, 0, 1.7e12).map((ms) => new Date(ms));
const values = {
  name: orNull(fc.string()),
  city: orNull(city),
  email: orNull(email),
  age: orNull(age),
  createdAt: orNull(createdAt),
};
const condition = (value: fc.Arbitrary<unknown>) =>
  fc.oneof(
    orNull(value),
    ...[['gt'], ['lte'], ['gte', 'lt']].map((bounds) =>
      some(Object.fromEntries(bounds.map((bound) => [bound, value])), bounds),
    ),
  );
const where = fc
  .tuple(
    some({
      city: values.city,
      email: values.email,
      age: condition(age),
      createdAt: condition(createdAt),
    }),
    fc.subarray(['city', 'email', 'age', 'createdAt'], { maxLength: 3 }),
  )
  .map(([all, kept]) =>
    Object.fromEntries(Object.entries(all).filter(([name]) => kept.includes(name))),
  );
const orderBy = fc
  .tuple(fc.constantFrom('id', 'age', 'createdAt'), fc.constantFrom('asc', 'desc'))
  .map((order) => Object.fromEntries([order]));
const user = some({ id, ...values }, ['id']);

const step = (kind: string, weight: number, ...args: fc.Arbitrary<unknown>[]) => ({
  weight,
  arbitrary: fc.tuple(fc.constant(kind), ...args),
});
const steps = fc.array(
  fc.oneof(
    step('save', 4, user, fc.boolean()),
    step('saveMany', 2, fc.array(user, { maxLength: 6 })),
    step('update', 4, id, some(values), fc.option(fc.integer({ min: 1, max: 2 }), { freq: 2 })),
    step('delete', 1, id),
    step('expire', 1, id),
    step('reindex', 1),
    step('find', 10, some({ where, orderBy, offset: fc.nat(3), limit: fc.nat(5) }, ['where'])),
  ),
  { minLength: 30, maxLength: 60 },
);

it('behaves as a simple model does under random operations', async () => {
  const { repository } = await open({ url: server.url }, User);
  const outcome = (call: Promise<unknown>) => call.catch((error) => error.code ?? error);

  const run = async (model: Model, kind: string, first: any, second: any, third: any) => {
    if (kind === 'save') {
      const given = { ...first, version: second ? model.users.get(first.id)?.version : undefined };
      expect(await outcome(repository.save(given))).toEqual(model.save(given));
    } else if (kind === 'saveMany') {
      const saved = await repository.saveMany(first).catch((error) => error.saved);
      const results = first.map((one: any) => model.save(one));
      expect(saved).toEqual(results.filter((result: any) => result.id));
    } else if (kind === 'update') {
      const patch = third ? { ...second, version: third } : second;
      expect(await outcome(repository.update(first, patch))).toEqual(model.update(first, patch));
    } else if (kind === 'delete') {
      expect(await repository.delete(first)).toBe(model.users.delete(first));
    } else if (kind === 'expire' && model.users.delete(first)) {
      // What the passing of its TTL leaves behind.
      await server.raw
        .multi()
        .del(`user:${first}`)
        .zadd('__redis-sentinel-repo:user#expiry', 1, first)
        .exec();
    } else if (kind === 'reindex') {
      expect(await repository.reindex()).toEqual({
        count: model.users.size,
        skipped: 0,
        problems: [],
      });
    } else if (kind === 'find') {
      const answers = await Promise.all([repository.find(first), repository.count(first.where)]);
      expect(answers).toEqual([model.find(first), model.find({ where: first.where }).length]);
    }
  };

  await fc.assert(
    fc.asyncProperty(steps, async (sequence) => {
      await server.raw.flushall();
      const model = new Model();
      for (const [kind, first, second, third] of sequence)
        await run(model, kind as string, first, second, third);
      expect(await collect(repository.iterate())).toEqual(model.find({ where: {} }));
      while (await server.raw.exists('__redis-sentinel-repo:user#expiry')) await repository.count();
      await expectIndexesToAgree(server.raw);
    }),
    { seed: 6, numRuns: 80 },
  );
});
