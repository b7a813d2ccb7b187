import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { Redis } from 'ioredis';
import {
  RedisCache,
  RedisSentinelClient,
  RedisSentinelError,
  RedisSentinelService,
} from 'nestjs-redis-sentinel';
import { describe, test } from './runner.js';
import { RunningApp } from './running-app.js';
import { Catalog, Product, ShopModule, StockController } from './shop.module.js';

describe('an app with the installed package', () => {
  const app = new RunningApp({ replicas: 1, sentinels: 1, password: 'secret' }, [ShopModule]);
  const hasCode = (code: string) => (error: unknown) =>
    error instanceof RedisSentinelError && error.code === code;

  test("a client is a Redis of the app's own ioredis", async () => {
    const client = app.nest.get(RedisSentinelClient);

    assert.ok(client instanceof Redis);
    assert.deepEqual(await client.multi().incr('visits').get('visits').exec(), [
      [null, 1],
      [null, '1'],
    ]);
    assert.equal(
      await app.nest.get(RedisSentinelService).createConnection().get('shop:visits'),
      '1',
    );
    await assert.rejects(client.select(1), hasCode('COMMAND_REFUSED'));
  });

  test('a repository saves, finds and guards entities', async () => {
    const { products } = app.nest.get(Catalog);
    const boot = { id: 'boot', title: 'Boot', addedAt: new Date(1000), sizes: [41, 42] };
    await products.save(boot);

    const found = await products.find({ where: { addedAt: { lt: new Date(2000) } } });
    assert.deepEqual(found, [Object.assign(new Product(), boot, { version: 1 })]);
    await assert.rejects(products.save({ ...boot, id: 'twin' }), hasCode('UNIQUE_VIOLATION'));
  });

  test('a cached method runs once until it is evicted', async () => {
    const catalog = app.nest.get(Catalog);
    await catalog.products.save({ id: 'hat', title: 'Hat', addedAt: new Date(3000) });

    const miss = await catalog.find('hat');
    assert.deepEqual(await catalog.find('hat'), miss);
    assert.equal(catalog.loads, 1);
    await catalog.rename('hat', 'Cap');
    assert.equal((await catalog.find('hat'))?.title, 'Cap');
  });

  test('the cache gives rich values back as they were', async () => {
    const cache = app.nest.get(RedisCache);
    const value = {
      at: new Date(0),
      ids: new Set([1n]),
      files: new Map([['a', Buffer.from('b')]]),
    };

    await cache.set('rich', value, { timeout: '5s' });
    assert.deepEqual(await cache.get('rich', { timeout: '5s' }), value);
  });

  test('the command line finds the deployment through npx', async () => {
    const args = ['--no', '--', 'nestjs-redis-sentinel', 'doctor', '--json'];
    const env = { ...process.env, ...app.redis.env() };
    const { stdout } = await promisify(execFile)('npx', args, { env });

    assert.equal(JSON.parse(stdout).ok, true);
    assert.ok(stdout.includes(`:${app.redis.nodes[0].port}`));
  });

  test('when the master dies, a GET is repeated and a POST is answered with 503', async () => {
    const client = app.nest.get(RedisSentinelClient);
    await client.set('stock', 7);
    assert.equal(await client.wait(1, 10_000), 1);

    await app.redis.killMaster();
    const [get, post] = await Promise.all([
      app.request('GET', '/stock'),
      app.request('POST', '/stock'),
    ]);

    const { runs } = app.nest.get(StockController);
    assert.deepEqual([get.status, get.body], [200, { stock: '7' }]);
    assert.ok(runs.get > 1);
    assert.deepEqual([post.status, post.headers.has('retry-after'), runs.post], [503, true, 1]);
    assert.equal(await client.decr('stock'), 6);
  });
});
