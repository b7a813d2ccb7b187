import assert from 'node:assert/strict';
import { metrics } from '@opentelemetry/api';
import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import { RedisSentinelClient } from 'nestjs-redis-sentinel';
import { describe, test } from './runner.js';
import { RunningApp } from './running-app.js';

class OnDemandReader extends MetricReader {
  protected async onShutdown() {}
  protected async onForceFlush() {}
}

const reader = new OnDemandReader();
metrics.setGlobalMeterProvider(new MeterProvider({ readers: [reader] }));

describe('an app with OpenTelemetry', () => {
  const app = new RunningApp({ sentinels: 0 });

  test('its meter provider gets the count of commands', async () => {
    await app.nest.get(RedisSentinelClient).incr('visits');

    const { resourceMetrics } = await reader.collect();
    const commands = resourceMetrics.scopeMetrics
      .flatMap((scope) => scope.metrics)
      .find(({ descriptor }) => descriptor.name === 'redis_sentinel.commands');
    const point = commands?.dataPoints.find(({ attributes }) => attributes.client === 'default');
    assert.equal(point?.value, 1);
  });
});
