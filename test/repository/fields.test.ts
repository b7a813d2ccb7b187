import { expect, it } from '@jest/globals';
import { Field, Id, Indexed, RedisEntity } from 'nestjs-redis-sentinel';
import { failureOf } from '../support/app.js';
import { useServer } from '../support/server.js';
import { collect, idsOf, open, User } from './support.js';

const server = useServer();

class Address {
  street = '';
  get label() {
    return `at ${this.street}`;
  }
}

interface Settings {
  seen: Date[];
}

class Account {
  @Field() login!: string;
  password?: string;
}

class Money {
  #cents = 5;
  get cents() {
    return this.#cents;
  }
}

class Stamped {
  @Id() id!: string;
  @Field() at?: Date;
}

@RedisEntity({ prefix: 'thing' })
class Thing extends Stamped {
  @Field() text?: string;
  @Field() amount?: number;
  @Field() isOn?: boolean;
  @Field() big?: bigint;
  @Field() bytes?: Buffer;
  @Field() address?: Address;
  @Field() settings?: Settings;
  @Field() tags?: string[];
  @Field({ type: Object }) anything?: unknown;
  @Field() account?: Account;
  @Field() union?: string | number | boolean | bigint | Date | Settings | null;
  secret?: string;
}

const things = async (options = {}) =>
  (await open({ url: server.url, ...options }, Thing)).repository;

it('stores one readable field for each declared property, under both prefixes, in its database', async () => {
  const repository = await things({ keyPrefix: 'shop:', db: 3 });
  const at = new Date('2024-05-01T13:45:00Z');
  await repository.save({
    id: '1',
    at,
    text: 'Zoë',
    amount: 1.5,
    isOn: true,
    tags: ['a'],
    secret: 'x',
  });

  expect(await server.raw.dbsize()).toBe(0);
  const [, [, hash]] = (await server.raw
    .multi()
    .select(3)
    .hgetall('shop:thing:1')
    .select(0)
    .exec())!;
  expect(hash).toEqual({
    id: '1',
    at: '2024-05-01T13:45:00.000Z',
    text: 'Zoë',
    amount: '1.5',
    isOn: 'true',
    tags: '["a"]',
  });
});

it.each([
  ['empty values', { text: '', amount: 0, isOn: false, big: 0n, bytes: Buffer.of(), anything: '' }],
  ['null', { text: null, amount: null, at: null, bytes: null, address: null, anything: null }],
  ['absent values', {}],
  ['bytes and large numbers', { bytes: Buffer.of(0, 255, 200), big: -(2n ** 80n), amount: 1e300 }],
  [
    'nested values',
    { settings: { seen: [new Date(5)] }, anything: new Map([[1n, new Set([NaN])]]) },
  ],
])('gives %s back as they went in, however they are read', async (_, values) => {
  const repository = await things();
  await repository.save({ id: '1', text: 'old', amount: null, isOn: true });
  const saved = await repository.save({ id: '1', ...values });

  const reads = [await repository.findById('1'), await repository.update('1', {})];
  for (const entity of [saved, ...reads, ...(await repository.find())]) {
    expect(entity).toBeInstanceOf(Thing);
    expect({ ...entity }).toStrictEqual({ id: '1', ...values });
  }
});

it('revives a nested value as an instance of its declared class', async () => {
  const repository = await things();
  await repository.save({ id: '1', address: { street: 'Main' } });
  expect((await repository.findById('1')).address.label).toBe('at Main');
});

it('stores only the declared properties of a nested class that declares some', async () => {
  const repository = await things();
  const row = {
    password: 'secret',
    get login() {
      return 'ann';
    },
    self: {},
  };
  row.self = row;
  const instance = Object.assign(new Account(), row);
  await repository.save({ id: '1', account: row, anything: { all: [instance] } });
  expect(await server.raw.hgetall('thing:1')).toEqual({
    id: '1',
    account: '{"login":"ann"}',
    anything: '{"all":[{"login":"ann"}]}',
  });
});

it('gives back whatever a union holds, and leaves no mark of an earlier type', async () => {
  const repository = await things();
  const values = ['1234', 1234, { seen: [] }, '', '{}', false, 5n, new Date(0), null, 'text'];
  await repository.save({ id: '1' });
  for (const union of values) {
    expect(await repository.update('1', { union })).toEqual({ id: '1', union });
    expect(await repository.findById('1')).toEqual({ id: '1', union });
    expect((await repository.reindex()).problems).toEqual([]);
  }
  await repository.save({ id: '1' });
  expect(await server.raw.hgetall('thing:1')).toEqual({ id: '1' });
});

it('stores the value of a union so that it can get a type and an index later', async () => {
  @RedisEntity({ prefix: 'thing' })
  class Later {
    @Id() id!: string;
    @Indexed({ type: String }) union?: string | null;
  }
  await (await things()).save({ id: '1', union: '1234' });
  const { repository } = await open({ url: server.url }, Later);
  await repository.reindex();
  expect(await repository.find({ where: { union: '1234' } })).toEqual([{ id: '1', union: '1234' }]);
});

it('does not guess the type of what others stored for a union', async () => {
  await server.raw.hset('thing:1', 'union', '1234');
  expect((await failureOf((await things()).findById('1'))).message).toContain('{ type: String }');
});

it('reads the getters of an ORM object, and leaves its internals and the object alone', async () => {
  class Row {
    dataValues = { text: 'hello', model: this };
    get text() {
      return this.dataValues.text;
    }
  }
  const saved = await (await things()).save(Object.freeze(new Row()));
  expect(saved.id).toMatch(/^[\da-f-]{36}$/);
  expect(await server.raw.hgetall(`thing:${saved.id}`)).toEqual({ id: saved.id, text: 'hello' });
});

it.each([
  ['text', 5, 'expected a string, but got a number'],
  ['text', '\ud800', 'half of a surrogate pair'],
  ['amount', '5', 'expected a number, but got a string'],
  ['amount', NaN, 'got NaN'],
  ['isOn', 1, 'expected a boolean'],
  ['at', '2024-05-01', 'expected a Date'],
  ['at', new Date(NaN), 'invalid'],
  ['big', 1, 'expected a bigint'],
  ['bytes', 'a', 'expected a Buffer'],
  ['tags', 'a', 'expected an array'],
  ['address', 'a', 'expected an object'],
  ['union', Buffer.of(1), '{ type: Buffer }'],
  ['anything', [new Money()], 'Money, whose state is private'],
  ['anything', { run() {} }, 'value.run is a function'],
  ['id', 7, 'expected a string as the id'],
])('refuses a wrong %s (%p), and writes nothing', async (field, value, message) => {
  const repository = await things();
  const entity = { id: '1', [field]: value };
  for (const write of [() => repository.save(entity), () => repository.update('1', entity)]) {
    const error = await failureOf(write());
    expect(error).toMatchObject({ code: 'INVALID_ENTITY', entity: 'Thing', field });
    expect(error.message).toContain(message);
  }
  expect(await server.raw.dbsize()).toBe(0);
});

it('refuses what is no entity, an id that is empty or too long, and a long indexed value', async () => {
  const { repository } = await open({ url: server.url }, User);
  const ids = ['', 'x'.repeat(1025)];
  for (const entity of [
    null,
    [],
    Promise.resolve({}),
    { city: 'x'.repeat(8193) },
    ...ids.map((id) => ({ id })),
  ]) {
    expect((await failureOf(repository.save(entity as any))).code).toBe('INVALID_ENTITY');
  }
  expect(await repository.findByIds(ids)).toEqual([]);
  expect(await server.raw.dbsize()).toBe(0);
});

it('takes ids such as a:b, *, index, __proto__ and Zoë for ordinary ids', async () => {
  const { repository } = await open({ url: server.url }, User);
  const ids = ['#ids', '*', '007', 'Zoë', '__proto__', 'a\0b', 'a:b', 'ids', 'index', 'meta'];
  await repository.saveMany(ids.map((id) => ({ id, city: 'Oslo', email: id })));

  expect(await repository.reindex()).toEqual({ count: ids.length, skipped: 0, problems: [] });
  expect(await collect(repository.ids())).toEqual(ids);
  expect(idsOf(await repository.find({ where: { city: 'Oslo' } }))).toEqual(ids);
  expect(idsOf(await repository.findByIds(['nobody', ...ids]))).toEqual(ids);
  for (const [n, id] of ids.entries()) {
    expect(await repository.delete(id)).toBe(true);
    expect([await repository.exists(id), await repository.count()]).toEqual([
      false,
      ids.length - n - 1,
    ]);
  }
});

it('takes whole numbers as ids where the class says so', async () => {
  @RedisEntity({ prefix: 'row' })
  class Row {
    @Id() id!: number;
  }
  const { repository } = await open({ url: server.url }, Row);
  await repository.save({ id: 0 });
  expect(await repository.findByIds([0, '0', '00'])).toEqual([{ id: 0 }, { id: 0 }]);
  expect((await failureOf(repository.save({ id: 1.5 }))).message).toContain('whole number');
  expect((await failureOf(repository.save({}))).message).toContain('whole number');
});

it('reads a hash with a field that the class does not declare, and save and update keep it', async () => {
  const repository = await things();
  await server.raw.hset('thing:1', { text: 'a', amount: '1', legacy: 'keep' });

  expect({ ...(await repository.findById('1')) }).toEqual({ id: '1', text: 'a', amount: 1 });
  await repository.update('1', { text: 'b' });
  await repository.save({ id: '1', text: 'c' });
  expect(await server.raw.hgetall('thing:1')).toEqual({ id: '1', text: 'c', legacy: 'keep' });
});

it('reads the dates, numbers and booleans of other programs', async () => {
  const repository = await things();
  await server.raw.hset('thing:1', { at: '2024-05-01 13:45:00', amount: ' 1.50', isOn: 'TRUE' });
  await server.raw.hset('thing:2', { at: '', amount: '', isOn: '0', settings: '' });

  expect((await repository.findByIds(['1', '2'])).map((thing) => ({ ...thing }))).toStrictEqual([
    { id: '1', at: new Date('2024-05-01T13:45:00Z'), amount: 1.5, isOn: true },
    { id: '2', isOn: false },
  ]);
});

it('names the entity and the field of a stored value that it cannot read', async () => {
  const repository = await things();
  await server.raw.hset('thing:1', { amount: '1,5' });
  expect(await failureOf(repository.findById('1'))).toMatchObject({
    code: 'INVALID_ENTITY',
    message: "Thing.amount: the value stored for '1' is not a number.",
  });
  expect(await repository.update('1', { amount: 1.5 })).toEqual({ id: '1', amount: 1.5 });
});
