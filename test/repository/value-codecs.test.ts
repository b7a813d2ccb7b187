import { expect, it } from '@jest/globals';
import { ObjectId } from 'bson';
import { Decimal } from 'decimal.js';
import { DateTime } from 'luxon';
import { Field, Id, RedisEntity } from 'nestjs-redis-sentinel';
import { failureOf } from '../support/app.js';
import { useServer } from '../support/server.js';
import { CODECS } from '../values/support.js';
import { open } from './support.js';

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

it.each(Object.entries({ total, due, refs: [owner], discount: total }))(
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
