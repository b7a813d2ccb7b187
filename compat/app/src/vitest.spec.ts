import assert from 'node:assert/strict';
import { RedisCache, RedisSentinelClient } from 'nestjs-redis-sentinel';
import { describe, test } from './runner.js';
import { RunningApp } from './running-app.js';

declare const vi: { useFakeTimers(): void; useRealTimers(): void };

describe("under vitest's fake timers", () => {
  const app = new RunningApp({ sentinels: 0 });

  test('commands and the cache answer, and go on with real ones', async () => {
    const client = app.nest.get(RedisSentinelClient);
    vi.useFakeTimers();
    try {
      assert.equal(await client.incr('n'), 1);
      assert.equal(await app.nest.get(RedisCache).getOrSet('k', async () => 7), 7);
    } finally {
      vi.useRealTimers();
    }
    assert.equal(await client.incr('n'), 2);
  });
});
