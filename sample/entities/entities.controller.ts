import {
  Body,
  Get,
  HttpCode,
  NotFoundException,
  Param,
  Post,
  type Type,
  UseFilters,
  UseGuards,
} from '@nestjs/common';
import { ApiBody, ApiOkResponse } from '@nestjs/swagger';
import {
  type EntityData,
  type RedisRepository,
  RedisRepositoryExceptionFilter,
} from 'nestjs-redis-sentinel';
import { ApiError, ApiRedisErrors } from '../docs/api-error.decorator.js';
import { JsonBodyGuard } from './json-body.guard.js';

/** The routes that users and roles share. The repository checks the bodies. */
export function EntitiesController<T extends object>(
  type: Type<T>,
): new (repository: RedisRepository<T>) => object {
  @UseFilters(RedisRepositoryExceptionFilter)
  @UseGuards(JsonBodyGuard)
  @ApiRedisErrors()
  class Routes {
    constructor(private readonly repository: RedisRepository<T>) {}

    @Get()
    @ApiOkResponse({ type: [type] })
    all(): Promise<T[]> {
      return this.repository.find();
    }

    @Get('ids')
    @ApiOkResponse({ type: [String] })
    async ids(): Promise<string[]> {
      const ids: string[] = [];
      for await (const id of this.repository.ids()) ids.push(id);
      return ids;
    }

    @Get('count')
    @ApiOkResponse({ schema: { type: 'object', properties: { count: { type: 'integer' } } } })
    async count(): Promise<{ count: number }> {
      return { count: await this.repository.count() };
    }

    @Get('get/:id')
    @ApiOkResponse({ type })
    @ApiError(404, 'Nothing has this id.')
    async one(@Param('id') id: string): Promise<T> {
      const entity = await this.repository.findById(id);
      if (!entity) throw new NotFoundException(`Nothing has the id ${id}.`);
      return entity;
    }

    @Post('set')
    @HttpCode(200)
    @ApiBody({ type })
    @ApiOkResponse({ type })
    @ApiError(400, 'A field does not fit.')
    @ApiError(409, 'The version is old, or a unique value is taken.')
    save(@Body() entity: EntityData<T>): Promise<T> {
      return this.repository.save(entity);
    }

    @Post('set-many')
    @HttpCode(200)
    @ApiBody({ type: [type] })
    @ApiOkResponse({ type: [type] })
    @ApiError(400, 'A field does not fit.')
    @ApiError(409, 'A version is old, or a unique value is taken.')
    saveMany(@Body() entities: EntityData<T>[]): Promise<T[]> {
      return this.repository.saveMany(entities);
    }
  }
  return Routes;
}
