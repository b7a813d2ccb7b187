import { Controller, Get } from '@nestjs/common';
import { HealthCheck, type HealthCheckResult, HealthCheckService } from '@nestjs/terminus';
import { RedisSentinelHealthIndicator } from 'nestjs-redis-sentinel/terminus';

@Controller('health')
export class HealthController {
  constructor(
    private readonly health: HealthCheckService,
    private readonly redis: RedisSentinelHealthIndicator,
  ) {}

  /** Everything, for people and alerts. */
  @Get()
  @HealthCheck()
  all(): Promise<HealthCheckResult> {
    return this.health.check([
      () => this.redis.pingCheck('redis'),
      () => this.redis.sentinelCheck('sentinels'),
      () => this.redis.replicationCheck('replication'),
      () => this.redis.memoryCheck('memory'),
    ]);
  }

  /** Leaves Redis out: restarting this process would not mend it. */
  @Get('live')
  @HealthCheck()
  live(): Promise<HealthCheckResult> {
    return this.health.check([]);
  }

  @Get('ready')
  @HealthCheck()
  ready(): Promise<HealthCheckResult> {
    return this.health.check([() => this.redis.pingCheck('redis')]);
  }
}
