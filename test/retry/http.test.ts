import { get } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, beforeEach, describe, expect, it } from '@jest/globals';
import {
  All,
  Controller,
  Get,
  type NestInterceptor,
  Post,
  Query,
  Req,
  Res,
  Sse,
  UseInterceptors,
} from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import {
  InjectRedis,
  RedisRetry,
  RedisRetryInterceptor,
  WritePipeline,
} from 'nestjs-redis-sentinel';
import { concat, defer, of } from 'rxjs';
import { type HttpApp, PLATFORMS, startHttpApp } from '../support/http-app.js';
import { waitFor } from '../support/wait-for.js';
import { type FaultyRedis, startFaultyRedis } from './faulty-redis.js';

const POST = { method: 'POST' };
let runs = 0;
let earlierRuns = 0;

const earlier: NestInterceptor = {
  intercept(_context, next) {
    earlierRuns++;
    return next.handle();
  },
};

class Flaky {
  constructor(
    readonly redis: any,
    readonly cutOff: any,
  ) {}

  async run(failures: unknown = Infinity) {
    if (++runs <= Number(failures)) await this.cutOff.get('key');
    return { runs };
  }
}

@Controller()
class Routes extends Flaky {
  constructor(@InjectRedis() redis: any, @InjectRedis('cutOff') cutOff: any) {
    super(redis, cutOff);
  }

  @All('plain')
  plain(@Query('failures') failures?: string) {
    return this.run(failures);
  }

  @Post('idempotent')
  @RedisRetry({ idempotent: true })
  @UseInterceptors(earlier)
  idempotent(@Query('failures') failures?: string) {
    return this.run(failures);
  }

  @Get('opted-out')
  @RedisRetry({ idempotent: false })
  optedOut() {
    return this.run();
  }

  @Get('own-instance')
  @UseInterceptors(new RedisRetryInterceptor({ attempts: 2 }))
  ownInstance() {
    return this.run();
  }

  @Get('wrong-type')
  async wrongType() {
    runs++;
    await this.redis.set('text', 'a');
    await this.redis.lpush('text', 'b');
  }

  @Post('count')
  count() {
    runs++;
    return this.redis.incr('count');
  }

  @Get('lost-then-unavailable')
  lostThenUnavailable() {
    return ++runs === 1 ? this.redis.incr('count') : this.cutOff.get('key');
  }

  @Get('pipeline')
  async pipeline(@WritePipeline() pipeline: any) {
    pipeline.incr('count');
    await this.run(2);
    return pipeline.exec();
  }

  @Get('own-response')
  async ownResponse(@Res() response: any) {
    response.send(await this.run(2));
  }

  @Get('begun')
  begun(@Res() response: any) {
    (response.raw ?? response).write('first part');
    return this.run();
  }

  @Get('long-download')
  @RedisRetry({ budget: 20 })
  async longDownload(@Res() response: any) {
    (response.raw ?? response).write('first, ');
    await sleep(80);
    (response.raw ?? response).end('last');
  }

  @Sse('events')
  events() {
    return concat(
      of({ data: 'first' }),
      defer(() => this.run()),
    );
  }

  @Get('abandoned')
  async abandoned(@Req() request: any) {
    earlierRuns++;
    await waitFor(() => request.socket.destroyed);
    return this.run();
  }

  @Get('budget')
  @RedisRetry({ budget: 100 })
  budget() {
    return this.count();
  }

  @Get('late-response')
  @RedisRetry({ budget: 20 })
  async lateResponse(@Res() response: any) {
    await waitFor(() => (response.raw ?? response).headersSent);
    runs++;
    response.send('too late');
  }

  @Get('long-pause')
  @RedisRetry({ budget: '1m', backoff: '2m' })
  longPause() {
    return this.run();
  }
}

@Controller('tuned')
@RedisRetry({ attempts: 5, idempotent: true })
class Tuned extends Flaky {
  constructor(@InjectRedis() redis: any, @InjectRedis('cutOff') cutOff: any) {
    super(redis, cutOff);
  }

  @Post('class')
  byClass() {
    return this.run();
  }

  @Post('handler')
  @RedisRetry({ attempts: 2 })
  byHandler() {
    return this.run();
  }
}

let redis: FaultyRedis;
beforeAll(async () => void (redis = await startFaultyRedis()));
afterAll(() => redis.stop());
beforeEach(async () => {
  runs = earlierRuns = 0;
  await redis.admin.flushall();
});

describe.each(PLATFORMS)('on %s', (platform) => {
  let http: HttpApp;
  beforeAll(async () => {
    http = await startHttpApp(platform, redis.options, {
      controllers: [Routes, Tuned],
      providers: [
        { provide: APP_INTERCEPTOR, useValue: new RedisRetryInterceptor({ backoff: 1 }) },
      ],
    });
  });
  afterAll(() => http.app.close());

  it.each(['GET', 'HEAD', 'OPTIONS'])('repeats a %s handler until it succeeds', async (method) => {
    const { status, headers } = await http.request('/plain?failures=2', { method });
    expect([status, runs, headers.get('retry-after')]).toEqual([200, 3, null]);
  });

  it.each(['POST', 'PUT', 'PATCH', 'DELETE'])('runs a %s handler once', async (method) => {
    const { status, headers } = await http.request('/plain?failures=1', { method });
    expect([status, runs, headers.get('retry-after')]).toEqual([503, 1, '1']);
  });

  it('gives up after three attempts, and tells the log more than the caller', async () => {
    const { status, headers, body } = await http.request('/plain');

    expect([status, runs, headers.get('retry-after')]).toEqual([503, 3, '1']);
    expect(body).toEqual({
      statusCode: 503,
      error: 'Service Unavailable',
      code: 'UNAVAILABLE',
      message: 'Redis is unavailable for now. The command that failed had no effect.',
    });
    expect(http.log).toContainEqual(
      expect.stringMatching(/^warn: Routes.plain failed on attempt 3: GET had no effect/),
    );
  });

  it('repeats a POST that opts in, but not the interceptors before @RedisRetry', async () => {
    const { status, body } = await http.request('/idempotent?failures=2', POST);
    expect([status, body, earlierRuns]).toEqual([201, { runs: 3 }, 1]);
  });

  it.each([
    ['POST', '/idempotent', 3],
    ['POST', '/tuned/class', 5],
    ['POST', '/tuned/handler', 2],
    ['GET', '/own-instance', 2],
    ['GET', '/opted-out', 1],
  ])('runs %s %s %i times, by the nearest options alone', async (method, path, expected) => {
    const { status } = await http.request(path, { method });
    expect([status, runs]).toEqual([503, expected]);
  });

  it('leaves any other error alone', async () => {
    const { status, headers } = await http.request('/wrong-type');
    expect([status, runs, headers.get('retry-after')]).toEqual([500, 1, null]);
  });

  it('answers OUTCOME_UNKNOWN when the reply to a write is lost', async () => {
    redis.relay.dropNextReply(/incr/i);
    const { status, body } = await http.request('/count', POST);

    expect([status, body.code, runs]).toEqual([503, 'OUTCOME_UNKNOWN', 1]);
    expect(await redis.admin.get('count')).toBe('1');
  });

  it('does not answer UNAVAILABLE when an earlier attempt may have written', async () => {
    redis.relay.dropNextReply(/incr/i);
    const { body } = await http.request('/lost-then-unavailable');
    expect([body.code, runs]).toEqual(['OUTCOME_UNKNOWN', 3]);
  });

  it('gives each attempt a fresh pipeline', async () => {
    expect((await http.request('/pipeline')).body).toEqual([[null, 1]]);
  });

  it('repeats a handler with @Res() that has sent nothing', async () => {
    expect((await http.request('/own-response')).body).toEqual({ runs: 3 });
  });

  it('does not repeat once the response has begun', async () => {
    await http.request('/begun', { signal: AbortSignal.timeout(1_000) }).catch(() => {});
    await waitFor(() => http.log.some((line) => line.includes('Routes.begun failed')));
    expect(runs).toBe(1);
  });

  it('lets a response that has begun outlast the budget', async () => {
    expect((await http.request('/long-download')).body).toBe('first, last');
  });

  it('ends a stream of events with an error, and sends no event twice', async () => {
    const { body } = await http.request('/events');
    expect(body.match(/^data: .*/gm)).toEqual([
      'data: first',
      expect.stringContaining('Redis is unavailable'),
    ]);
  });

  it('does not repeat once the caller has gone', async () => {
    const request = get(`${http.url}/abandoned`).on('error', () => {});
    await waitFor(() => earlierRuns === 1);
    request.destroy();

    await waitFor(() => http.log.some((line) => line.includes('Routes.abandoned failed')));
    expect(runs).toBe(1);
  });

  it('answers at the budget while a call still waits, and says that it may yet run', async () => {
    await http.request('/count', POST);
    redis.relay.stall();
    const { status, body } = await http.request('/budget').finally(() => redis.relay.resume());

    expect([status, body.code, runs]).toEqual([503, 'OUTCOME_UNKNOWN', 2]);
    await waitFor(async () => (await redis.admin.get('count')) === '2');
  });

  it('survives a handler with @Res() that answers after the budget did', async () => {
    expect((await http.request('/late-response')).body.code).toBe('OUTCOME_UNKNOWN');
    await waitFor(() => runs === 1);
    expect((await http.request('/plain?failures=0')).status).toBe(200);
  });

  it('gives up at once rather than pause past the budget', async () => {
    const { body } = await http.request('/long-pause');
    expect([body.code, runs]).toEqual(['UNAVAILABLE', 1]);
  });
});
