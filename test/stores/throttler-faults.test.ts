import { Controller, Get } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { expect, it } from '@jest/globals';
import { RedisSentinelClient } from 'nestjs-redis-sentinel';
import { RedisThrottlerStorage } from 'nestjs-redis-sentinel/throttler';
import { startHttpApp } from '../support/http-app.js';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';
import { ThrottlerGuard, ThrottlerModule } from './throttler-package.js';
import { stall } from '../support/stall.js';

const server = useServer();
const hit = (storage: RedisThrottlerStorage, key = 'k') =>
  storage.increment(key, 60_000, 1e6, 60_000, 'default');

@Controller()
class Pages {
  @Get()
  home() {
    return 'home';
  }
}

it.each([
  ['allow', 200],
  ['reject', 429],
] as const)('throttles a route, and with %s answers %d in an outage', async (whenDown, status) => {
  const { app, request, log } = await startHttpApp(
    'Express',
    { url: server.url, commandTimeout: '5m', shutdownTimeout: 0 },
    {
      imports: [
        ThrottlerModule.forRootAsync({
          inject: [RedisSentinelClient],
          useFactory: (redis: RedisSentinelClient) => ({
            throttlers: [{ ttl: 60_000, limit: 2 }],
            storage: new RedisThrottlerStorage(redis, { whenDown, timeout: '1s' }),
          }),
        }),
      ],
      controllers: [Pages],
      providers: [{ provide: APP_GUARD, useClass: ThrottlerGuard }],
    },
  );
  try {
    expect((await request('/')).headers.get('x-ratelimit-remaining')).toBe('1');
    expect((await request('/')).status).toBe(200);
    const refused = await request('/');
    expect([refused.status, refused.headers.get('retry-after')]).toEqual([429, '60']);

    await server.raw.flushall();
    server.relay.stall();
    const answers = await Promise.all([request('/'), request('/')]);
    expect(answers.map((answer) => answer.status)).toEqual([status, status]);
    expect(log.filter((line) => line.includes('cannot count'))).toHaveLength(1);
  } finally {
    await app.close();
  }
});

it('counts a hit once when its reply is lost', async () => {
  const storage = new RedisThrottlerStorage((await server.start()).client, { timeout: '30s' });
  for (let count = 1; count <= 3; count++) {
    server.relay.dropNextReply('nrs-throttle');
    expect((await hit(storage)).totalHits).toBe(count);
  }
});

it('leaves few calls queued in a long outage, and counts again after it', async () => {
  const { client, service } = await server.start();
  const storage = new RedisThrottlerStorage(client, { timeout: '10ms' });
  server.relay.stall();
  for (let i = 0; i < 500; i++) expect((await hit(storage)).isBlocked).toBe(false);
  expect(service.stats().commands).toBeLessThan(50);
  server.relay.resume();
  await waitFor(async () => (await hit(storage, 'other')).totalHits > 0);
});

it('takes a stall of its own process for no outage', async () => {
  const storage = new RedisThrottlerStorage((await server.start()).client, { timeout: '500ms' });
  const counted = hit(storage);
  stall(600);
  expect((await counted).totalHits).toBe(1);
});

it('keeps blocking on a full Redis, and does not grow it', async () => {
  const { client, log } = await server.start();
  const storage = new RedisThrottlerStorage(client, { timeout: '30s' });
  const blocked = () => storage.increment('blocked', 60_000, 0, 60_000, 'default');
  await Promise.all([blocked(), hit(storage)]);
  const size = await server.raw.dbsize();
  await server.raw.config('SET', 'maxmemory', '1');
  try {
    const records = await Promise.all([hit(storage, 'new'), hit(storage), blocked()]);
    expect(records.map((record) => record.isBlocked)).toEqual([false, false, true]);
    expect(await server.raw.dbsize()).toBe(size);
    expect(log.join()).toMatch(/cannot count: .*OOM/);
  } finally {
    await server.raw.config('SET', 'maxmemory', '0');
  }
  expect((await hit(storage)).totalHits).toBe(2);
});
