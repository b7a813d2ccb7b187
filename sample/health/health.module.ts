import { Module } from '@nestjs/common';
import { TerminusModule } from '@nestjs/terminus';
import { RedisSentinelHealthModule } from 'nestjs-redis-sentinel/terminus';
import { HealthController } from './health.controller.js';

@Module({
  imports: [TerminusModule, RedisSentinelHealthModule],
  controllers: [HealthController],
})
export class HealthModule {}
