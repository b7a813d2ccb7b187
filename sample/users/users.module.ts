import { Module } from '@nestjs/common';
import { RedisSentinelModule } from 'nestjs-redis-sentinel';
import { User } from './user.entity.js';
import { UsersController } from './users.controller.js';

@Module({
  imports: [RedisSentinelModule.forFeature([User])],
  controllers: [UsersController],
})
export class UsersModule {}
