import { expect, it } from '@jest/globals';
import { ObjectId } from 'bson';
import { Decimal } from 'decimal.js';
import { DateTime } from 'luxon';
import { Field, Id, Indexed, RedisEntity } from 'nestjs-redis-sentinel';
import { failureOf } from '../support/app.js';
import { useServer } from '../support/server.js';
import { CODECS } from '../values/support.js';
import { idsOf, open } from './support.js';

const server = useServer();

@RedisEntity({ prefix: 'invoice' })
class Invoice {
  @Id() id!: string;
  @Field() total?: Decimal;
  @Field() due?: DateTime;
  @Field() owner?: ObjectId;
  @Field() refs?: ObjectId[];
  @Field() discount?: Decimal | string;
}

const total = new Decimal('19.990000000000000000001');
const due = DateTime.fromISO('2024-05-01T13:45', { zone: 'Europe/Oslo' });
const owner = new ObjectId('507f1f77bcf86cd799439011');
const invoices = async (codecs = CODECS) =>
  (await open({ url: server.url, codecs }, Invoice)).repository;

it('gives back a Decimal, a Luxon date and an ObjectId, as a field, in a union and in an array', async () => {
  const repository = await invoices();
  await repository.save({ id: '1', total, due, owner, refs: [owner], discount: total });
  for (const found of [await repository.findById('1'), ...(await repository.find())]) {
    expect(found.due.equals(due)).toBe(true);
    expect({ ...found, due }).toStrictEqual({
      id: '1',
      total,
      due,
      owner,
      refs: [owner],
      discount: total,
    });
  }
});

it.each(Object.entries({ total, discount: total }))(
  'names codecs as the remedy for %s',
  async (field, value) => {
    const error = await failureOf((await invoices([])).save({ [field]: value }));
    expect(error).toMatchObject({
      code: 'INVALID_ENTITY',
      field,
      message: expect.stringContaining('codecs'),
    });
  },
);

it.each(Object.entries({ due, refs: [owner] }))(
  'stores %s by its properties without a codec, and warns once',
  async (field, value) => {
    const { repository, log } = await open({ url: server.url }, Invoice);
    await repository.saveMany([{ [field]: value }, { [field]: value }]);
    expect(log.filter((line) => line.includes('codecs'))).toEqual([
      expect.stringContaining(`Invoice.${field}: an instance of`),
    ]);
  },
);

@RedisEntity({ prefix: 'invoice', indexes: [{ fields: ['owner', 'total'], unique: true }] })
class IndexedInvoice extends Invoice {
  @Indexed({ type: ObjectId }) declare owner?: ObjectId;
}

it('finds by the value of a codec, holds it unique, and gives it no order', async () => {
  const { repository } = await open({ url: server.url, codecs: CODECS }, IndexedInvoice);
  const other = new ObjectId();
  await repository.saveMany([
    { id: '1', owner, total },
    { id: '2', owner: other, total },
    { id: '3' },
  ]);
  const found = async (where: object) => idsOf(await repository.find({ where }));
  expect(await found({ owner: new ObjectId(owner.toHexString()), total })).toEqual(['1']);
  expect(await found({ owner: { in: [other, null] } })).toEqual(['2', '3']);
  expect(await found({ owner: { not: other } })).toEqual(['1', '3']);
  expect((await failureOf(repository.save({ owner, total }))).field).toBe('owner+total');
  for (const query of [{ where: { owner: { gt: owner } } }, { orderBy: 'owner' }])
    expect((await failureOf(repository.find(query))).message).toContain('have no order');
  expect((await failureOf(found({ owner: 'text' }))).message).toContain('an instance of ObjectId');
});

it('reports an indexed value that was stored before its class had a codec', async () => {
  await (await invoices([])).save({ id: '1', owner });
  await (await invoices()).save({ id: '2', owner });
  const { repository } = await open({ url: server.url, codecs: CODECS }, IndexedInvoice);
  expect((await repository.ensureIndexes()).problems).toMatchObject([
    { id: '1', error: { field: 'owner' } },
  ]);
  await repository.update('1', { owner });
  expect(await repository.count({ owner })).toBe(2);
});

it('still stores by its properties a field that comes back whole that way, and reads it with a codec', async () => {
  const without = await invoices([]);
  await without.save({ id: '1', owner });
  for (const repository of [without, await invoices()])
    expect((await repository.findById('1')).owner.toHexString()).toBe(owner.toHexString());
});

it('refuses a value of another class, given or stored', async () => {
  const repository = await invoices();
  expect((await failureOf(repository.save({ total: 5 }))).message).toContain(
    'expected an instance of Decimal',
  );
  await repository.save({ id: '1', owner });
  await server.raw.hset('invoice:1', 'total', (await server.raw.hget('invoice:1', 'owner'))!);
  expect(await failureOf(repository.findById('1'))).toMatchObject({
    code: 'INVALID_ENTITY',
    field: 'total',
  });
});
