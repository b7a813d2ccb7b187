import { Controller, Get, Next, Param, Req, Res, SetMetadata } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { describe, expect, it } from '@jest/globals';
import { Cached, RedisSentinelModule } from 'nestjs-redis-sentinel';
import { startApp } from '../support/app.js';
import { useServer } from '../support/server.js';
import { PATIENT } from './support.js';

const server = useServer();

describe('controllers', () => {
  it('keep the decorators above and below, and refuse to key a request', async () => {
    let runs = 0;
    @Controller()
    class Routes {
      @Cached()
      @SetMetadata('role', 'admin')
      @Get('below/:id')
      async below(@Param('id') id: string) {
        return `${id} ${++runs}`;
      }
      @Get('above/:id')
      @Cached({ key: (request: any) => request.url })
      async above(@Req() request: any) {
        return `${request.params.id} ${++runs}`;
      }
      @Get('request')
      @Cached()
      async unkeyed(@Req() request: any) {
        return request.url;
      }
    }
    const module = await Test.createTestingModule({
      imports: [RedisSentinelModule.forRoot({ url: server.url, cache: { timeout: PATIENT } })],
      controllers: [Routes],
    }).compile();
    const app = module.createNestApplication({ logger: false, forceCloseConnections: true });
    try {
      await app.listen(0, '127.0.0.1');
      const get = async (path: string) => (await fetch(`${await app.getUrl()}/${path}`)).text();
      const bodies = [];
      for (const path of ['below/a', 'below/a', 'below/b', 'above/a', 'above/a'])
        bodies.push(await get(path));
      expect(bodies).toEqual(['a 1', 'a 1', 'b 2', 'a 3', 'a 3']);
      expect(await get('request')).toContain('500');
      expect(Reflect.getMetadata('role', Routes.prototype.below)).toBe('admin');
      expect(Routes.prototype.below.name).toBe('below');
    } finally {
      await app.close();
    }
  });

  it.each([
    ['@Res()', Res(), true],
    ['@Next()', Next(), true],
    ['@Res({ passthrough: true })', Res({ passthrough: true }), false],
  ])('with %s are refused at boot if a hit would hang', async (_, Parameter, isRefused) => {
    class Base {
      @Get()
      @Cached({ key: () => 'all' })
      async list(@Parameter response: unknown) {
        return typeof response;
      }
    }
    @Controller()
    class Routes extends Base {}
    const outcome = await startApp({ url: server.url }, { controllers: [Routes] }).then(
      () => 'started',
      (error) => error.message,
    );
    expect(outcome).toMatch(isRefused ? /@Cached on Routes\.list.*passthrough: true/ : /^started$/);
  });
});
