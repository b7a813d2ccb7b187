import assert from 'node:assert/strict';
import { promisify } from 'node:util';
import type { ThrottlerStorage } from '@nestjs/throttler';
import type { SessionData, Store } from 'express-session';
import { Keyv } from 'keyv';
import { RedisSentinelClient } from 'nestjs-redis-sentinel';
import { RedisKeyvStore } from 'nestjs-redis-sentinel/keyv';
import { RedisSessionStore } from 'nestjs-redis-sentinel/session';
import { RedisThrottlerStorage } from 'nestjs-redis-sentinel/throttler';
import { describe, test } from './runner.js';
import { RunningApp } from './running-app.js';

describe('the stores for other libraries, with no cast', () => {
  const app = new RunningApp({ sentinels: 0 });
  const client = () => app.nest.get(RedisSentinelClient);

  test('a throttler counts', async () => {
    const storage: ThrottlerStorage = new RedisThrottlerStorage(client(), { timeout: '5s' });
    const hit = () => storage.increment('caller', 60_000, 1, 60_000, 'default');

    assert.deepEqual([(await hit()).isBlocked, (await hit()).isBlocked], [false, true]);
  });

  test('Keyv keeps a value', async () => {
    const keyv = new Keyv({ store: new RedisKeyvStore(client(), { timeout: '5s' }) });

    await keyv.set('k', 7);
    assert.equal(await keyv.get('k'), 7);
  });

  test('a session comes back', async () => {
    const store: Store = new RedisSessionStore(client());
    const session: SessionData = { cookie: { originalMaxAge: 60_000 } };

    await promisify(store.set.bind(store))('id', session);
    assert.equal((await promisify(store.get.bind(store))('id'))?.cookie.originalMaxAge, 60_000);
  });
});
