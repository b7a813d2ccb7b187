import { expect, it } from '@jest/globals';
import { Body, Controller, Get, Post, Query } from '@nestjs/common';
import { APP_FILTER } from '@nestjs/core';
import {
  InjectRedisRepository,
  RedisRepository,
  RedisRepositoryExceptionFilter,
  RedisSentinelModule,
} from 'nestjs-redis-sentinel';
import { PLATFORMS, startHttpApp } from '../support/http-app.js';
import { useServer } from '../support/server.js';
import { User } from './support.js';

const server = useServer();

@Controller()
class UsersController {
  constructor(@InjectRedisRepository(User) private readonly users: RedisRepository<User>) {}

  @Post()
  save(@Body() body: any) {
    return Array.isArray(body) ? this.users.saveMany(body) : this.users.save(body);
  }

  @Get()
  page(@Query('after') after?: string) {
    return this.users.findPage({ after });
  }
}

it.each(PLATFORMS)('answers 409 and 400 on %s, and leaves damaged data a 500', async (platform) => {
  // Each platform registers it in one of the two ways.
  const isProvided = platform === 'Express';
  const { app, request } = await startHttpApp(
    platform,
    { url: server.url },
    {
      imports: [RedisSentinelModule.forFeature([User])],
      controllers: [UsersController],
      providers: isProvided
        ? [{ provide: APP_FILTER, useClass: RedisRepositoryExceptionFilter }]
        : [],
    },
    (app) => isProvided || app.useGlobalFilters(new RedisRepositoryExceptionFilter()),
  );
  const post = (body: unknown) =>
    request('/', {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify(body),
    });
  try {
    await post({ id: 'holder', email: 'a' });
    const taken = await post({ email: 'a' });
    expect([taken.status, taken.body]).toEqual([
      409,
      {
        statusCode: 409,
        error: 'Conflict',
        message: 'User.email: the value is taken.',
        code: 'UNIQUE_VIOLATION',
        field: 'email',
      },
    ]);
    expect(await post({ id: 'holder' })).toMatchObject({
      status: 409,
      body: { code: 'VERSION_CONFLICT' },
    });
    expect(await post({ age: 'old' })).toMatchObject({ status: 400, body: { field: 'age' } });
    expect(await post([{}, { email: 'a' }])).toMatchObject({
      status: 409,
      body: { message: ['At index 1: User.email: the value is taken.'] },
    });
    expect(await request('/?after=x')).toMatchObject({ status: 400 });
    await server.raw.hset('user:holder', 'age', 'old');
    expect(await request('/')).toMatchObject({ status: 500 });
  } finally {
    await app.close();
  }
});
