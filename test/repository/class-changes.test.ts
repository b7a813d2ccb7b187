import { expect, it } from '@jest/globals';
import { Field, Id, Indexed, RedisEntity, Version } from 'nestjs-redis-sentinel';
import { failureOf } from '../support/app.js';
import { useServer } from '../support/server.js';
import { open } from './support.js';

const server = useServer();

class Address {
  street?: string;
}
/** What TypeScript says of a union or an interface. */
const UNION = Object;
const items = (type: any) => Indexed({ each: true, type });

/** A class whose property `value` has this metadata or this decorator. */
function classWith(type: any) {
  @RedisEntity({ prefix: 'thing' })
  class Thing {
    @Id() id!: string;
  }
  if (type.prototype) Reflect.defineMetadata('design:type', type, Thing.prototype, 'value');
  (type.prototype ? Field() : type)(Thing.prototype, 'value');
  return Thing;
}

async function readAs(before: unknown, value: unknown, after: unknown) {
  const [old, current] = (await open({ url: server.url }, classWith(before), classWith(after)))
    .repositories;
  await old.save({ id: '1', value });
  return (await current.findById('1')).value;
}

it.each([
  [String, 'bob', UNION, 'bob'],
  [String, '[clan] bob 5', UNION, '[clan] bob 5'],
  [UNION, '12345', String, '12345'],
  [Array, [1, 2], Set, new Set([1, 2])],
  [Set, new Set([1, 2]), Array, [1, 2]],
  [Array, ['a'], items(String), ['a']],
  [Number, 5, BigInt, 5n],
  [Number, 1e20, String, '100000000000000000000'],
  [UNION, { street: 'Main' }, Address, Object.assign(new Address(), { street: 'Main' })],
])('reads what an earlier type stored (%#)', async (before, value, after, wanted) => {
  expect(await readAs(before, value, after)).toStrictEqual(wanted);
});

it.each([
  [String, '12345', Array],
  [String, 'bob', Array],
  [String, '12345', UNION],
  [Date, new Date(0), UNION],
  [Boolean, true, UNION],
  [Buffer, Buffer.of(255), UNION],
  [Array, [[1, 2]], Map],
  [Map, new Map([[1, 2]]), Array],
  [Array, [1], Address],
  [Number, 5, Address],
  [Address, { street: 'Main' }, Set],
  [Array, [1], items(String)],
  [BigInt, 2n ** 64n + 1n, Number],
])(
  'names the entity and the field whose stored value does not fit (%#)',
  async (before, value, after) => {
    expect(await failureOf(readAs(before, value, after))).toMatchObject({
      code: 'INVALID_ENTITY',
      entity: 'Thing',
      field: 'value',
      message: expect.stringContaining("stored for '1'"),
    });
  },
);

it.each([
  [String, ['12345', 'true', 'null', '', '2024-05-01', '"bob"']],
  [Number, [42, 0]],
  [Boolean, [false]],
  [Date, [new Date(0)]],
  [BigInt, [5n]],
])('reads a union by the type that ensureIndexes() saw before (%#)', async (type, values) => {
  const [old, current] = (await open({ url: server.url }, classWith(type), classWith(UNION)))
    .repositories;
  const saved = await old.saveMany(values.map((value, id) => ({ id: `${id}`, value })));
  await old.ensureIndexes();
  expect((await current.ensureIndexes()).problems).toEqual([]);
  saved.push(
    ...(await current.saveMany([7, '7', [7], null].map((value, n) => ({ id: `n${n}`, value })))),
  );
  expect((await current.find()).map(({ value }) => value)).toStrictEqual(
    saved.map(({ value }) => value),
  );
});

it('gives no entity an id that its class cannot have', async () => {
  @RedisEntity({ prefix: 'thing' })
  class Numbered {
    @Id() id!: number;
  }
  const [old, current] = (await open({ url: server.url }, classWith(String), Numbered))
    .repositories;
  await old.save({ id: 'a' });
  expect(await failureOf(current.find())).toMatchObject({ code: 'INVALID_ENTITY', field: 'id' });
});

it('lets no stale save pass after the steps that the manual gives for adding @Version()', async () => {
  const Before = classWith(String);
  @RedisEntity({ prefix: 'thing' })
  class After extends Before {
    @Version() version?: number;
  }
  const [old, current] = (await open({ url: server.url }, Before, After)).repositories;
  await old.save({ id: '1', value: 'first' });
  await current.save({ id: '2', value: 'first' });
  const stale = await current.findByIds(['1', '2']);
  for (const id of '12') await old.update(id, { value: 'by old code' });

  for await (const id of current.ids()) await current.update(id, {}, { ttl: 'keep' });
  for (const entity of stale)
    expect((await failureOf(current.save(entity))).code).toBe('VERSION_CONFLICT');
});
