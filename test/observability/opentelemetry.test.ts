import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, it } from '@jest/globals';
import { metrics } from '@opentelemetry/api';
import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import { failureOf } from '../support/app.js';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';

const server = useServer();

it("gives OpenTelemetry's ioredis instrumentation one span for each command, even one sent twice", async () => {
  server.relay.dropNextReply('dropped');
  const app = fileURLToPath(new URL('fixtures/traced-app.js', import.meta.url));

  const { stdout } = await promisify(execFile)(process.execPath, [app, server.url]);

  const names = ['incr', 'multi', 'get', 'exec', 'lpush'];
  expect(JSON.parse(stdout)).toEqual({
    spans: names.map((name) => ({ name, isChild: true, failed: name === 'lpush' })),
    retries: 1,
  });
});

it('exports the stats and the events as metrics', async () => {
  class Reader extends MetricReader {
    async onShutdown() {}
    async onForceFlush() {}
  }
  const reader = new Reader();
  metrics.setGlobalMeterProvider(new MeterProvider({ readers: [reader] }));
  const { client, events } = await server.start();
  server.relay.dropNextReply();
  await Promise.all([failureOf(client.incr('n')), client.get('other')]);
  await server.relay.close();
  await waitFor(() => events.length);

  const { resourceMetrics } = await reader.collect();

  const points = Object.fromEntries(
    resourceMetrics.scopeMetrics[0].metrics.map(({ descriptor, dataPoints }) => [
      descriptor.name,
      dataPoints[0],
    ]),
  );
  expect(points).toMatchObject({
    'redis_sentinel.commands': { value: 2, attributes: { client: 'default' } },
    'redis_sentinel.retries': { value: 1 },
    'redis_sentinel.unknown_outcomes': { value: 1 },
    'redis_sentinel.queue_depth': { value: 0 },
    'redis_sentinel.cache.hits': { value: 0 },
    'redis_sentinel.events': { value: 1, attributes: { type: 'connection-lost' } },
  });
  expect(points['redis_sentinel.held_time'].value).toBeGreaterThan(0);
});
