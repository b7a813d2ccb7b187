import { expect, it } from '@jest/globals';
import { Field, Id, RedisEntity } from 'nestjs-redis-sentinel';
import { failureOf } from '../support/app.js';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';
import { bookKey, Member, open, User } from './support.js';

const server = useServer();
const minutesLeft = async (key: string) => Math.round((await server.raw.ttl(key)) / 60) || 'none';

@RedisEntity({ prefix: 'cart', ttl: '1h' })
class Cart {
  @Id() id!: string;
  @Field() items?: number;
}

it('gives one entity its own TTL, which a write can keep, restart or remove', async () => {
  const { repository: carts } = await open({ url: server.url }, Cart);
  for (const [write, minutes] of [
    [() => carts.save({ id: '1' }, { ttl: 'keep' }), 60],
    [() => carts.save({ id: '1' }, { ttl: '15m' }), 15],
    [() => carts.save({ id: '1' }, { ttl: 'keep' }), 15],
    [() => carts.update('1', { items: 1 }, { ttl: 'keep' }), 15],
    [() => carts.increment('1', 'items', 1, { ttl: 'keep' }), 15],
    [() => carts.increment('1', 'items'), 60],
    [() => carts.update('1', {}, { ttl: null }), 'none'],
    [() => carts.save({ id: '1' }, { ttl: 'keep' }), 'none'],
    [() => carts.expire('1', '5m'), 5],
    [() => carts.expire('1', null), 'none'],
  ] as const) {
    await write();
    expect(await minutesLeft('cart:1')).toBe(minutes);
  }
  expect(await carts.expire('nobody', '5m')).toBe(false);
});

it('forgets an entity with all its index entries once its own TTL has passed', async () => {
  const { repository } = await open({ url: server.url }, Member);
  const values = { city: 'Oslo', name: 'Ann', labels: ['a', 'b'] };
  await repository.insert({ id: '1', ...values }, { ttl: '1ms' });
  await waitFor(async () => !(await repository.exists('1')));
  expect(await repository.count({ labels: { has: 'a' } })).toBe(0);
  await waitFor(async () => (await server.raw.keys(bookKey('user', '*'))).length === 1);
  expect((await repository.insert({ id: '1', ...values })).version).toBe(1);
});

it('lets the later of two saves in one script decide', async () => {
  const { repository } = await open({ url: server.url }, Cart);
  await Promise.all([repository.save({ id: '1' }), repository.save({ id: '1' }, { ttl: null })]);
  expect(await server.raw.exists(bookKey('cart', 'expiry'))).toBe(0);
});

it('refuses a wrong ttl, and warns once of one that looks like seconds', async () => {
  const { repository, log } = await open({ url: server.url }, User);
  for (const options of [{ ttl: 0 }, { ttl: -1 }, { ttl: 'soon' }, { tll: '1h' }, 60] as any[])
    expect((await failureOf(repository.save({ id: '1' }, options))).message).toContain('ttl');
  expect((await failureOf(repository.expire('1', undefined as any))).code).toBe('INVALID_ENTITY');
  expect(await server.raw.dbsize()).toBe(0);

  await repository.save({}, { ttl: 60 });
  await repository.save({}, { ttl: 30 });
  expect(log.filter((line) => line.includes('read as milliseconds'))).toHaveLength(1);
});
