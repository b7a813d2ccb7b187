import { AsyncLocalStorage } from 'node:async_hooks';
import { afterAll, beforeAll, expect, it } from '@jest/globals';
import { Controller, Get, Post } from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import { InjectRedis, RedisRetryInterceptor } from 'nestjs-redis-sentinel';
import { type SentinelDeployment, startSentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { type HttpApp, PLATFORMS, startHttpApp } from '../support/http-app.js';
import { waitFor } from '../support/wait-for.js';

const requestId = new AsyncLocalStorage<string>();

@Controller()
class Orders {
  contexts: unknown[] = [];
  mailsSent = 0;

  constructor(
    @InjectRedis() readonly patient: any,
    @InjectRedis('hasty') readonly hasty: any,
  ) {}

  @Get()
  read() {
    // The third attempt waits for the promotion, however long Sentinel takes.
    const attempt = this.contexts.push(requestId.getStore());
    return (attempt < 3 ? this.hasty : this.patient).get('order');
  }

  @Post()
  place() {
    this.mailsSent++;
    return this.hasty.incr('orders');
  }
}

let redis: SentinelDeployment;
const apps: HttpApp[] = [];

beforeAll(async () => {
  redis = await startSentinelDeployment({ replicas: 1, downAfter: '2s' });
  const options = {
    ...redis.options(),
    waitForReplicas: 1,
    clients: { hasty: { commandTimeout: 50 } },
  };
  const module = {
    controllers: [Orders],
    providers: [{ provide: APP_INTERCEPTOR, useClass: RedisRetryInterceptor }],
  };
  const tagRequests = (request: any, _response: unknown, next: () => void) =>
    requestId.run(request.headers['x-request-id'], next);
  for (const platform of PLATFORMS) {
    apps.push(await startHttpApp(platform, options, module, (app) => app.use(tagRequests)));
  }
});
afterAll(async () => {
  await Promise.all(apps.map(({ app }) => app.close()));
  await redis.stop();
});

it('through a failover, runs a GET three times in its async context and a POST once', async () => {
  await apps[0].app.get(Orders).patient.set('order', 'kept');
  await redis.killMaster();

  await Promise.all(
    apps.map(async ({ app, request }, index) => {
      const orders = app.get(Orders);
      const id = PLATFORMS[index];
      await waitFor(() => orders.hasty.status !== 'ready');
      const [read, placed] = await Promise.all([
        request('/', { headers: { 'x-request-id': id } }),
        request('/', { method: 'POST' }),
      ]);

      expect([read.status, read.body]).toEqual([200, 'kept']);
      expect(orders.contexts).toEqual([id, id, id]);

      expect([placed.status, placed.headers.get('retry-after')]).toEqual([503, '1']);
      expect([placed.body.code, orders.mailsSent]).toEqual(['UNAVAILABLE', 1]);
      expect(JSON.stringify(placed.body)).not.toContain('127.0.0.1');
      expect(await orders.patient.exists('orders')).toBe(0);
    }),
  );
});
