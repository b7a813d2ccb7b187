import { Module } from '@nestjs/common';
import { RedisSentinelModule } from 'nestjs-redis-sentinel';
import { Customer } from './customer.entity.js';
import { CustomersController } from './customers.controller.js';
import { CustomersService } from './customers.service.js';

@Module({
  imports: [RedisSentinelModule.forFeature([Customer])],
  controllers: [CustomersController],
  providers: [CustomersService],
})
export class CustomersModule {}
