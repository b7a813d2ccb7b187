import { type DynamicModule, Module } from '@nestjs/common';
import { ScheduleModule } from '@nestjs/schedule';
import { ThrottlerModule } from '@nestjs/throttler';
import { RedisSentinelClient, RedisSentinelModule } from 'nestjs-redis-sentinel';
import { RedisThrottlerStorage } from 'nestjs-redis-sentinel/throttler';
import { Customer } from '../customers/customer.entity.js';
import { ReportController } from './report.controller.js';
import { ReportService } from './report.service.js';

@Module({
  imports: [
    RedisSentinelModule.forFeature([Customer]),
    ThrottlerModule.forRootAsync({
      inject: [RedisSentinelClient],
      useFactory: (redis: RedisSentinelClient) => ({
        throttlers: [{ ttl: 10_000, limit: 5 }],
        storage: new RedisThrottlerStorage(redis),
      }),
    }),
  ],
  controllers: [ReportController],
  providers: [ReportService],
})
export class ReportModule {
  /** The job runs by itself only on the sample's own deployment: a user's gets no writes unasked. */
  static register({ isScheduled }: { isScheduled: boolean }): DynamicModule {
    return { module: ReportModule, imports: isScheduled ? [ScheduleModule.forRoot()] : [] };
  }
}
