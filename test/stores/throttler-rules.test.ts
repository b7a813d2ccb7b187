import { afterEach, expect, it, jest } from '@jest/globals';
import fc from 'fast-check';
import { RedisThrottlerStorage } from 'nestjs-redis-sentinel/throttler';
import { useServer } from '../support/server.js';
import { ThrottlerStorageService } from './throttler-package.js';

const HOUR = 3_600_000;
const server = useServer();
afterEach(() => void jest.restoreAllMocks());

/** Moves all that is stored into the past, as the passing of `ms` would. */
const AGE = `
local function age(times)
  return (string.gsub(times, '......', function(time)
    return struct.pack('>I6', math.max(struct.unpack('>I6', time) - ARGV[1], 0))
  end))
end
for _, key in ipairs(redis.call('KEYS', 'nrs-throttle:1:*')) do
  local life = redis.call('PTTL', key) - ARGV[1]
  if string.find(key, ':older$') then
    for i, chunk in ipairs(redis.call('LRANGE', key, 0, -1)) do redis.call('LSET', key, i - 1, age(chunk)) end
  else
    local state = redis.call('GET', key)
    redis.call('SET', key, age(state:sub(1, 12)) .. state:sub(13, 16) .. age(state:sub(17)))
  end
  redis.call('PEXPIRE', key, life)
end`;

const hours = (...counts: number[]) => fc.constantFrom(...counts.map((count) => count * HOUR));
const rule = fc.record({
  ttl: hours(1, 3, 5),
  limit: fc.constantFrom(0, 1, 2, 4, Infinity),
  blockDuration: hours(0, 1, 3, 8),
  // Larger crowds reach the part of the log that is kept in a list.
  scale: fc.constantFrom(1, 1, 1, 45),
});
const steps = fc.array(
  fc.record({
    pause: hours(0, 0, 1, 1, 2, 6),
    key: fc.constantFrom('a', 'a', 'a', 'b:a'),
    hits: fc.integer({ min: 1, max: 3 }),
  }),
  { minLength: 10, maxLength: 25 },
);

it("answers as the throttler's own storage does, over any series of hits and pauses", async () => {
  const { client } = await server.start();
  const ours = new RedisThrottlerStorage(client, { timeout: '30s' });
  let now = Date.now();
  jest.spyOn(Date, 'now').mockImplementation(() => now);
  // Redis's clock moves on during a run, and that of the other storage does not.
  const inHours = (record: Awaited<ReturnType<typeof ours.increment>>) => ({
    ...record,
    timeToExpire: Math.round(record.timeToExpire / 3600),
    timeToBlockExpire: record.isBlocked && Math.round(record.timeToBlockExpire / 3600),
  });

  const property = fc.asyncProperty(
    rule,
    steps,
    async ({ ttl, limit, blockDuration, scale }, series) => {
      await server.raw.flushall();
      const theirs = new ThrottlerStorageService();
      try {
        for (const { pause, key, hits } of series) {
          now += pause;
          if (pause) await server.raw.eval(AGE, 0, pause);
          const ask = (storage: Pick<typeof ours, 'increment'>) =>
            Promise.all(
              Array.from({ length: hits * scale }, () =>
                storage.increment(key, ttl, limit * scale, blockDuration, 'default').then(inHours),
              ),
            ).then((records) => records.map((record) => JSON.stringify(record)).join('\n'));
          expect(await ask(ours)).toBe(await ask(theirs));
        }
      } finally {
        theirs.onApplicationShutdown();
      }
    },
  );
  await fc.assert(property, { seed: 16, numRuns: 30 });
});

it('counts names and keys apart, whatever is in them, and lets every key expire', async () => {
  const { client } = await server.start({ keyPrefix: 'shop:' });
  const storage = new RedisThrottlerStorage(client, { timeout: '30s' });
  for (const [name, key] of [
    ['a', 'b:c'],
    ['a:b', 'c'],
    ['a%3Ab', 'c'],
    ['a', "']] 日本 *"],
  ]) {
    expect(await storage.increment(key, 60_000, 5, 60_000, name)).toEqual({
      totalHits: 1,
      timeToExpire: expect.any(Number),
      isBlocked: false,
      timeToBlockExpire: 0,
    });
  }
  for (const key of await server.raw.keys('*')) {
    expect(key).toMatch(/^shop:/);
    expect(await server.raw.pttl(key)).toBeGreaterThan(0);
  }
});

it('lets exactly the limit through from a burst on three apps', async () => {
  const apps = await Promise.all([server.start(), server.start(), server.start()]);
  const records = await Promise.all(
    apps.flatMap(({ client }) => {
      const storage = new RedisThrottlerStorage(client, { timeout: '5s' });
      return Array.from({ length: 3_000 }, () => storage.increment('k', HOUR, 1_000, HOUR, 'n'));
    }),
  );
  const counts = records.filter((record) => !record.isBlocked).map((record) => record.totalHits);
  expect(counts.sort((a, b) => a - b)).toEqual(Array.from({ length: 1_000 }, (_, i) => i + 1));
});

it('names what is wrong with its input', async () => {
  const { client, service } = await server.start();
  expect(() => new RedisThrottlerStorage(service.createConnection() as never)).toThrow(
    /give a RedisSentinelClient/,
  );
  expect(() => new RedisThrottlerStorage({} as never)).toThrow(/a stub.*startup: 'lazy'/);
  expect(() => new RedisThrottlerStorage(client, { whenDown: 'deny' as never })).toThrow(
    /whenDown of RedisThrottlerStorage: 'deny'/,
  );
  await expect(new RedisThrottlerStorage(client).increment('k', NaN, 1, 1, 'n')).rejects.toThrow(
    /ttl of the throttler: NaN/,
  );
});
