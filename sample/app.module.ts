import { Module } from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import {
  redisOptionsFromEnv,
  RedisRetryInterceptor,
  RedisSentinelModule,
} from 'nestjs-redis-sentinel';
import { CustomersController } from './customers/customers.controller.js';
import { HealthModule } from './health/health.module.js';

@Module({
  imports: [
    RedisSentinelModule.forRootAsync({ useFactory: () => redisOptionsFromEnv() }),
    HealthModule,
  ],
  controllers: [CustomersController],
  providers: [{ provide: APP_INTERCEPTOR, useClass: RedisRetryInterceptor }],
})
export class AppModule {}
