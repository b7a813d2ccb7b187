import { AsyncLocalStorage } from 'node:async_hooks';
import {
  afterAll,
  afterEach,
  beforeAll,
  beforeEach,
  describe,
  expect,
  it,
  jest,
} from '@jest/globals';
import fc from 'fast-check';
import {
  isTransientRedisError,
  RedisRetry,
  RedisRetryInterceptor,
  RedisSentinelError,
  retryOnRedisError,
  withRedisRetry,
} from 'nestjs-redis-sentinel';
import { concat, defer, firstValueFrom, lastValueFrom, of, Subject, tap } from 'rxjs';
import { closeApps, failureOf, startApp } from '../support/app.js';
import { type FaultyRedis, startFaultyRedis } from './faulty-redis.js';

const unavailable = new RedisSentinelError('UNAVAILABLE', 'down');
const unknown = new RedisSentinelError('OUTCOME_UNKNOWN', 'lost');

describe('against a server', () => {
  let redis: FaultyRedis;
  let client: any;
  let cutOff: any;
  beforeAll(async () => {
    redis = await startFaultyRedis();
    const { service } = await startApp(redis.options);
    [client, cutOff] = [service.client(), service.client('cutOff')];
  });
  afterAll(() => closeApps().then(redis.stop));
  beforeEach(() => redis.admin.flushall());

  describe.each([
    ['withRedisRetry', withRedisRetry],
    [
      'retryOnRedisError',
      (fn: any, how: any) => firstValueFrom(defer(fn).pipe(retryOnRedisError(how))),
    ],
  ])('%s', (_name, retrying: any) => {
    it('repeats after UNAVAILABLE', async () => {
      let runs = 0;
      const count = () => (++runs < 3 ? cutOff : client).incr('count');
      expect([await retrying(count, { backoff: 1 }), runs]).toEqual([1, 3]);
    });

    it('does not double a write whose reply was lost', async () => {
      redis.relay.dropNextReply(/incr/i);
      const error = await failureOf(retrying(() => client.incr('count')));
      expect([error.code, await client.get('count')]).toEqual(['OUTCOME_UNKNOWN', '1']);
    });

    it('repeats after OUTCOME_UNKNOWN when told that the work is idempotent', async () => {
      redis.relay.dropNextReply(/incr/i);
      expect(await retrying(() => client.incr('count'), { idempotent: true, backoff: 1 })).toBe(2);
    });
  });

  it("takes a plain connection's refusals as passing, in each of their shapes", async () => {
    const { admin } = redis;
    await admin.config('SET', 'min-replicas-to-write', '1');
    const refusals = await Promise.all([
      failureOf(admin.set('key', 'a')),
      failureOf(admin.multi().set('key', 'a').exec()),
      failureOf(admin.eval("return redis.call('set', KEYS[1], 'a')", 1, 'key')),
    ]);
    await admin.config('SET', 'min-replicas-to-write', '0');

    expect(refusals.map(isTransientRedisError)).toEqual([true, true, true]);
  });

  it('takes no other error as passing', async () => {
    await client.set('text', 'a');
    const errors = await Promise.all([
      failureOf(client.lpush('text', 'a')),
      failureOf(client.select(1)),
      failureOf(client.eval("return redis.error_reply('BUSY day at the shop')", 0)),
      failureOf(redis.admin.multi().call('nonsense').exec()),
    ]);
    const foreign = Object.assign(new Error('READONLY You guessed'), { code: 'UNAVAILABLE' });

    expect([...errors, foreign, 'UNAVAILABLE', null].filter(isTransientRedisError)).toEqual([]);
  });
});

describe('in simulated time', () => {
  beforeEach(() => void jest.useFakeTimers());
  afterEach(() => void jest.useRealTimers());

  /** Runs attempts that each take `ms` and then throw `error`, or succeed if there is none. */
  async function simulate(script: { ms: number; error?: unknown }[], options: object) {
    const startedAt = performance.now();
    const starts: number[] = [];
    const work = async () => {
      const { ms, error } = script[starts.push(performance.now() - startedAt) - 1];
      await new Promise((resolve) => setTimeout(resolve, ms));
      if (error) throw error;
    };
    const outcome = withRedisRetry(work, options)
      .catch((error) => error)
      .then((error) => ({ error, took: performance.now() - startedAt }));
    await jest.runAllTimersAsync();
    return { ...(await outcome), starts };
  }

  it('keeps to its attempts and its budget, and never claims more than it knows', async () => {
    const other = new Error('other');
    const step = fc.record({
      ms: fc.integer({ min: 1, max: 500 }),
      error: fc.constantFrom(unavailable, unavailable, unknown, other, undefined),
    });
    const options = fc.record({
      attempts: fc.integer({ min: 1, max: 5 }),
      budget: fc.integer({ min: 1, max: 2_000 }),
      idempotent: fc.boolean(),
    });
    const script = fc.array(step, { minLength: 5, maxLength: 5 });

    await fc.assert(
      fc.asyncProperty(script, options, async (steps, given) => {
        const { error, took, starts } = await simulate(steps, given);
        const met = steps.slice(0, starts.length).map((one) => one.error);

        expect(starts.length).toBeLessThanOrEqual(given.attempts);
        expect(Math.max(took, ...starts)).toBeLessThanOrEqual(given.budget + 1);
        const repeatable = given.idempotent ? [unavailable, unknown] : [unavailable];
        for (const earlier of met.slice(0, -1)) expect(repeatable).toContain(earlier);
        if (error === unavailable) expect(met).not.toContain(unknown);
      }),
      { seed: 3, numRuns: 150 },
    );
  });

  it('pauses for a growing, jittered time', async () => {
    const failing = Array(3).fill({ ms: 0, error: unavailable });
    const firstPauses = new Set();
    for (let round = 0; round < 10; round++) {
      const [, second, third] = (await simulate(failing, {})).starts;
      expect([second >= 50 && second <= 101, third - second >= 100]).toEqual([true, true]);
      firstPauses.add(second);
    }
    expect(firstPauses.size).toBeGreaterThan(1);
  });

  it('by default lets a first attempt take its time, but ends a later one after 15 s', async () => {
    expect((await simulate([{ ms: 60_000 }], {})).error).toBeUndefined();

    const timedOut = await simulate([{ ms: 15_000, error: unavailable }], {});
    expect(timedOut).toMatchObject({ error: unavailable, starts: [0] });

    const { error, took } = await simulate(
      [{ ms: 10_000, error: unavailable }, { ms: 15_000 }],
      {},
    );
    expect([error.code, error.cause]).toEqual(['OUTCOME_UNKNOWN', unavailable]);
    expect(took).toBeCloseTo(15_000, -1);
  });

  it('leaves no timer behind after a result, an error or an unsubscription', async () => {
    await withRedisRetry(() => 1);
    await failureOf(withRedisRetry(() => Promise.reject(new Error('other'))));
    const pausing = defer(() => Promise.reject(unavailable))
      .pipe(retryOnRedisError())
      .subscribe();
    await jest.advanceTimersByTimeAsync(1);
    pausing.unsubscribe();

    expect(jest.getTimerCount()).toBe(0);
  });
});

it('does not subscribe again once a value has come', async () => {
  const seen: number[] = [];
  const source = concat(
    of(1),
    defer(() => Promise.reject(unavailable)),
  );
  const last = lastValueFrom(
    source.pipe(
      retryOnRedisError(),
      tap((value) => seen.push(value)),
    ),
  );

  expect([await failureOf(last), seen]).toEqual([unavailable, [1]]);
});

it("keeps the subscriber's async context when the error comes from another", async () => {
  const storage = new AsyncLocalStorage();
  const socket = new Subject<never>();
  let runs = 0;
  const source = defer(() => (++runs === 1 ? socket : of(storage.getStore())));
  const result = storage.run('mine', () => firstValueFrom(source.pipe(retryOnRedisError())));
  storage.run('theirs', () => socket.error(unavailable));

  expect(await result).toBe('mine');
});

it('refuses bad options before any work, and names their owner', async () => {
  expect(() => {
    class Shop {
      @RedisRetry({ attempts: 0 })
      list() {}
    }
    return Shop;
  }).toThrow('attempts of @RedisRetry on Shop.list: 0 is not a whole number');
  expect(() => RedisRetry({ budget: '5' })(class Shop {})).toThrow('budget of @RedisRetry on Shop');
  expect(() => new RedisRetryInterceptor({ retries: 2 } as any)).toThrow('use attempts');
  expect(() => retryOnRedisError({ backoff: -1 })).toThrow('backoff of retryOnRedisError');

  const work = jest.fn();
  expect((await failureOf(withRedisRetry(work, { budget: 0 }))).code).toBe('INVALID_OPTIONS');
  expect(work).not.toHaveBeenCalled();
});
