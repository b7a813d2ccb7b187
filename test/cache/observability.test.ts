import { tracingChannel } from 'node:diagnostics_channel';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from '@jest/globals';
import { metrics } from '@opentelemetry/api';
import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';
import { crowd, finder, provider, startCache } from './support.js';

const server = useServer();
const provide = provider(server);

describe('stats()', () => {
  it('counts hits, misses, loads and their time for each name', async () => {
    const { it, cache, service } = await provide(finder({}, () => sleep(30, 1)));
    await crowd(3, () => it.find());
    await it.find();
    await cache.getOrSet('key', () => Promise.reject(new Error('no'))).catch(() => {});
    const { cacheByName, cacheHits, cacheMisses } = service.stats();
    expect(cacheByName).toEqual({
      'Finder.find': { hits: 1, misses: 3, loads: 1, loadErrors: 0, loadMs: expect.any(Number) },
      '(unnamed)': { hits: 0, misses: 1, loads: 1, loadErrors: 1, loadMs: expect.any(Number) },
    });
    expect(cacheByName['Finder.find'].loadMs).toBeGreaterThan(25);
    expect([cacheHits, cacheMisses]).toEqual([1, 4]);
  });

  it('counts the names past 200 together', async () => {
    const { cache, service } = await startCache({ url: server.url });
    await crowd(250, (i) => cache.get('key', { name: i ? `name ${i}` : '__proto__' }));
    const { cacheByName } = service.stats();
    expect([Object.keys(cacheByName).length, cacheByName['(other)'].misses]).toEqual([201, 50]);
  });
});

it('the counts of each name are metrics too', async () => {
  class Reader extends MetricReader {
    async onShutdown() {}
    async onForceFlush() {}
  }
  const reader = new Reader();
  metrics.setGlobalMeterProvider(new MeterProvider({ readers: [reader] }));
  const { it } = await provide(finder({ name: 'product' }));
  for (let i = 0; i < 3; i++) await it.find();
  const { resourceMetrics } = await reader.collect();
  metrics.disable();
  const points = resourceMetrics.scopeMetrics[0].metrics.flatMap(({ descriptor, dataPoints }) =>
    dataPoints[0]?.attributes.name === 'product' ? [[descriptor.name, dataPoints[0].value]] : [],
  );
  expect(Object.fromEntries(points)).toEqual({
    'redis_sentinel.cache.name.hits': 2,
    'redis_sentinel.cache.name.misses': 1,
    'redis_sentinel.cache.loads': 1,
    'redis_sentinel.cache.load_errors': 0,
    'redis_sentinel.cache.load_time': expect.any(Number),
  });
});

it('a hit from Redis shows tracers one span, without its value', async () => {
  const { cache } = await startCache({ url: server.url });
  await cache.set('key', 'secret');
  const [started, ended]: any[][] = [[], []];
  const tracer = { start: (span: any) => started.push(span), asyncEnd: () => ended.push(1) } as any;
  tracingChannel('ioredis:command').subscribe(tracer);
  try {
    await cache.get('key');
    await waitFor(() => ended.length === 1);
  } finally {
    tracingChannel('ioredis:command').unsubscribe(tracer);
  }
  expect(started).toEqual([
    expect.objectContaining({ command: 'mget', serverPort: server.relay.port }),
  ]);
  expect(JSON.stringify(started)).not.toContain('secret');
});
