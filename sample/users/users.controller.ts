import {
  Controller,
  DefaultValuePipe,
  Get,
  Logger,
  type OnApplicationBootstrap,
  ParseIntPipe,
  Query,
} from '@nestjs/common';
import { ApiOkResponse, ApiOperation, ApiProperty, ApiQuery } from '@nestjs/swagger';
import { InjectRedisRepository, type Page, RedisRepository } from 'nestjs-redis-sentinel';
import { ApiError } from '../docs/api-error.decorator.js';
import { EntitiesController } from '../entities/entities.controller.js';
import { User } from './user.entity.js';

const MAX_PAGE_SIZE = 100;

class UserPage implements Page<User> {
  @ApiProperty({ type: [User] }) items!: User[];
  @ApiProperty({ type: String, nullable: true }) next!: string | null;
}

@Controller('users')
export class UsersController extends EntitiesController(User) implements OnApplicationBootstrap {
  constructor(@InjectRedisRepository(User) private readonly users: RedisRepository<User>) {
    super(users);
  }

  /** The other routes need no index, so the app starts even if this fails. */
  async onApplicationBootstrap(): Promise<void> {
    await this.users
      .ensureIndexes()
      .catch((error: Error) => new Logger('Users').warn(error.message));
  }

  @Get('page')
  @ApiOperation({ summary: 'A page of users by name, from any of the given cities' })
  @ApiQuery({ name: 'city', required: false, type: [String] })
  @ApiQuery({
    name: 'limit',
    required: false,
    description: `20 by default, at most ${MAX_PAGE_SIZE}.`,
  })
  @ApiQuery({ name: 'after', required: false, description: 'The `next` of the page before.' })
  @ApiOkResponse({ type: UserPage })
  @ApiError(400, 'The limit is wrong, or the cursor is damaged or from another query.')
  page(
    @Query('limit', new DefaultValuePipe(20), ParseIntPipe) limit: number,
    @Query('city') city?: string | string[],
    @Query('after') after?: string,
  ): Promise<Page<User>> {
    return this.users.findPage({
      where: city === undefined ? {} : { city: { in: [city].flat() } },
      orderBy: 'name',
      limit: Math.min(limit, MAX_PAGE_SIZE),
      after,
    });
  }
}
