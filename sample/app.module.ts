import { Module } from '@nestjs/common';
import { redisOptionsFromEnv, RedisSentinelModule } from 'nestjs-redis-sentinel';
import { CustomersController } from './customers/customers.controller.js';

@Module({
  imports: [RedisSentinelModule.forRootAsync({ useFactory: () => redisOptionsFromEnv() })],
  controllers: [CustomersController],
})
export class AppModule {}
