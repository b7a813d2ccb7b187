import { Module } from '@nestjs/common';
import { TerminusModule } from '@nestjs/terminus';
import { RedisSentinelHealthIndicator } from './redis-sentinel.health.js';

/** Provides `RedisSentinelHealthIndicator`. Import it beside `TerminusModule`. */
@Module({
  imports: [TerminusModule],
  providers: [RedisSentinelHealthIndicator],
  exports: [RedisSentinelHealthIndicator],
})
export class RedisSentinelHealthModule {}
