import { Controller } from '@nestjs/common';
import { InjectRedisRepository, RedisRepository } from 'nestjs-redis-sentinel';
import { EntitiesController } from '../entities/entities.controller.js';
import { Role } from './role.entity.js';

@Controller('roles')
export class RolesController extends EntitiesController(Role) {
  constructor(@InjectRedisRepository(Role) roles: RedisRepository<Role>) {
    super(roles);
  }
}
