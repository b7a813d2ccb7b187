import { Module } from '@nestjs/common';
import { RedisSentinelModule } from 'nestjs-redis-sentinel';
import { Role } from './role.entity.js';
import { RolesController } from './roles.controller.js';

@Module({
  imports: [RedisSentinelModule.forFeature([Role])],
  controllers: [RolesController],
})
export class RolesModule {}
