import { Controller } from '@nestjs/common';
import { InjectRedisRepository, RedisRepository } from 'nestjs-redis-sentinel';
import { EntitiesController } from '../entities/entities.controller.js';
import { User } from './user.entity.js';

@Controller('users')
export class UsersController extends EntitiesController(User) {
  constructor(@InjectRedisRepository(User) users: RedisRepository<User>) {
    super(users);
  }
}
