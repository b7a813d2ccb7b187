import {
  Body,
  Get,
  HttpCode,
  NotFoundException,
  Param,
  Post,
  UseInterceptors,
} from '@nestjs/common';
import type { EntityData, RedisRepository } from 'nestjs-redis-sentinel';
import { EntityErrorsInterceptor } from './entity-errors.interceptor.js';

/** The routes that users and roles share. The repository checks the bodies. */
@UseInterceptors(EntityErrorsInterceptor)
export abstract class EntitiesController<T extends object> {
  constructor(private readonly repository: RedisRepository<T>) {}

  @Get()
  all(): Promise<T[]> {
    return this.repository.find();
  }

  @Get('ids')
  async ids(): Promise<string[]> {
    const ids: string[] = [];
    for await (const id of this.repository.ids()) ids.push(id);
    return ids;
  }

  @Get('count')
  async count(): Promise<{ count: number }> {
    return { count: await this.repository.count() };
  }

  @Get('get/:id')
  async one(@Param('id') id: string): Promise<T> {
    const entity = await this.repository.findById(id);
    if (!entity) throw new NotFoundException(`Nothing has the id ${id}.`);
    return entity;
  }

  @Post('set')
  @HttpCode(200)
  save(@Body() entity: EntityData<T>): Promise<T> {
    return this.repository.save(entity);
  }

  @Post('set-many')
  @HttpCode(200)
  saveMany(@Body() entities: EntityData<T>[]): Promise<T[]> {
    return this.repository.saveMany(entities);
  }
}
