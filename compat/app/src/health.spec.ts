import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { Controller, Get, Module } from '@nestjs/common';
import { HealthCheck, HealthCheckService, TerminusModule } from '@nestjs/terminus';
import {
  RedisSentinelHealthIndicator,
  RedisSentinelHealthModule,
} from 'nestjs-redis-sentinel/terminus';
import { describe, test } from './runner.js';
import { RunningApp } from './running-app.js';

const { version } = JSON.parse(readFileSync('node_modules/@nestjs/terminus/package.json', 'utf8'));

@Controller('health')
class HealthController {
  constructor(
    private readonly health: HealthCheckService,
    private readonly redis: RedisSentinelHealthIndicator,
  ) {}

  @Get()
  @HealthCheck()
  check() {
    return this.health.check([
      () => this.redis.pingCheck('redis'),
      () => this.redis.sentinelCheck('sentinels'),
      () => this.redis.replicationCheck('replication'),
      () => this.redis.memoryCheck('memory'),
    ]);
  }
}

@Module({ imports: [TerminusModule, RedisSentinelHealthModule], controllers: [HealthController] })
class HealthModule {}

describe('health checks of a master without a replica', () => {
  const app = new RunningApp({ replicas: 0, sentinels: 1 }, [HealthModule]);

  test('lost redundancy is degraded, or up with a warning in Terminus 11', async () => {
    const { status, body } = await app.request('GET', '/health');
    const { redis, sentinels, replication, memory } = body.details;

    assert.equal(status, 200);
    assert.deepEqual([redis.status, sentinels.answering, memory.status], ['up', 1, 'up']);
    assert.equal(replication.status, version.startsWith('11.') ? 'up' : 'degraded');
    assert.match(replication.warning, /replica/);
  });

  test('a dead master is down', async () => {
    await app.redis.killMaster();
    const { status, body } = await app.request('GET', '/health');

    assert.deepEqual([status, body.details.redis.status], [503, 'down']);
  });
});
