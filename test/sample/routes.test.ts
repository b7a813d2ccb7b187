import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import type { INestApplication } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { type SentinelDeployment, startSentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { AppModule } from '../../sample/app.module.js';

let redis: SentinelDeployment;
let app: INestApplication;

beforeAll(async () => {
  redis = await startSentinelDeployment({ sentinels: 0 });
  for (const name of Object.keys(process.env))
    if (name.startsWith('REDIS_')) delete process.env[name];
  Object.assign(process.env, redis.env());
  app = await NestFactory.create(AppModule, { logger: false, forceCloseConnections: true });
  await app.listen(0, '127.0.0.1');
});
afterAll(async () => {
  await app.close();
  await redis.stop();
});

async function call(path: string, body?: unknown): Promise<[number, any]> {
  const post = {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify(body),
  };
  const response = await fetch((await app.getUrl()) + path, body === undefined ? {} : post);
  return [response.status, JSON.parse(await response.text())];
}

describe('customers', () => {
  const customerOf = (customerID: string) => ({ customerID, firstName: 'Zoë', lastName: 'Test' });

  it('are saved, and read one by one or all by id, whatever their ids', async () => {
    const ids = ['007', '7', '__proto__', 'a:b', 'constructor'];
    expect(await call('/')).toEqual([200, {}]);
    for (const id of ids) {
      expect(await call('/set', { ...customerOf(id), extra: 1 })).toEqual([200, customerOf(id)]);
      expect(await call(`/get/${id}`)).toEqual([200, customerOf(id)]);
    }
    const [, all] = await call('/');
    expect(new Map(Object.entries(all))).toEqual(new Map(ids.map((id) => [id, customerOf(id)])));
  });

  it('get 404 when unknown, and 400 with the cause when incomplete or unfit', async () => {
    expect(await call('/get/nobody')).toMatchObject([404, {}]);
    expect(await call('/set', { firstName: 'A' })).toMatchObject([
      400,
      { message: 'Missing: customerID, lastName.' },
    ]);
    expect(await call('/set', customerOf('x'.repeat(2_000)))).toMatchObject([
      400,
      { message: expect.stringContaining('1024 bytes') },
    ]);
  });
});

describe.each([
  ['/users', 1, 'oss:aop:user'],
  ['/roles', 9, 'oss:aop:role'],
])('%s', (path, db, prefix) => {
  it(`saves one or many in db ${db}, and gives one, all, the ids and the count`, async () => {
    const [one, ...many] = ['a', 'count', 'ids'].map((id) => ({ id, name: `Name ${id}` }));
    expect(await call(`${path}/set`, one)).toMatchObject([200, one]);
    expect(await call(`${path}/set-many`, many)).toMatchObject([200, many]);

    expect(await call(`${path}/get/count`)).toMatchObject([200, many[0]]);
    expect(await call(path)).toMatchObject([200, [one, ...many]]);
    expect(await call(`${path}/ids`)).toEqual([200, ['a', 'count', 'ids']]);
    expect(await call(`${path}/count`)).toEqual([200, { count: 3 }]);
    const raw = redis.connect(redis.nodes[0]);
    await raw.select(db);
    expect(await raw.hget(`${prefix}:a`, 'name')).toBe('Name a');
  });

  it('answers 404 and 400', async () => {
    expect(await call(`${path}/get/nobody`)).toMatchObject([404, {}]);
    expect(await call(`${path}/set-many`, {})).toMatchObject([400, {}]);
    expect(await call(`${path}/set-many`, [{}, { name: 5 }])).toMatchObject([
      400,
      { message: [expect.stringContaining('At index 1')] },
    ]);
  });
});

it('answers 409 to a taken email and to an old version', async () => {
  const [, user] = await call('/users/set', { email: 'a@example.com' });
  expect(await call('/users/set', { email: 'a@example.com' })).toMatchObject([409, {}]);
  expect(await call('/users/set', user)).toMatchObject([200, { version: 2 }]);
  expect(await call('/users/set', user)).toMatchObject([409, {}]);
});

it('answers 400 with the true cause to JSON without its header, and to a numeric customerID', async () => {
  const [, before] = await call('/users/count');
  for (const type of ['application/x-www-form-urlencoded', 'text/plain']) {
    for (const [path, body] of [
      ['/users/set', '{"name":"A"}'],
      ['/users/set-many', '[{"name":"A"}]'],
      ['/set', '{}'],
    ]) {
      const response = await fetch((await app.getUrl()) + path, {
        method: 'POST',
        headers: { 'content-type': type },
        body,
      });
      expect([response.status, await response.text()]).toEqual([
        400,
        expect.stringContaining('Content-Type: application/json'),
      ]);
    }
  }
  expect(await call('/users/count')).toEqual([200, before]);
  expect(await call('/set', { customerID: 7, firstName: 'A', lastName: 'B' })).toMatchObject([
    400,
    { message: 'Customer.customerID: expected a string as the id, but got a number.' },
  ]);
});

it('lists the users of some cities by name, a page at a time', async () => {
  const cities = ['Oslo', 'Rome', 'Bern'];
  await call(
    '/users/set-many',
    [...'fedcba'].map((name, n) => ({ name, city: cities[n % 3] })),
  );
  const path = '/users/page?city=Oslo&city=Rome&limit=3';
  const [, first] = await call(path);
  expect(first.items).toMatchObject([{ name: 'b' }, { name: 'c' }, { name: 'e' }]);
  expect(await call(`${path}&after=${first.next}`)).toMatchObject([
    200,
    { items: [{ name: 'f' }], next: null },
  ]);
  expect(await call('/users/page')).toMatchObject([200, { next: null }]);
  for (const query of [`city=Bern&after=${first.next}`, 'after=x', 'limit=0', 'limit=many'])
    expect(await call(`/users/page?${query}`)).toMatchObject([400, {}]);
});
