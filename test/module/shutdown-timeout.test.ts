import { once } from 'node:events';
import { expect, it } from '@jest/globals';
import { RedisCache, RedisLocks, RedisSentinelClient } from 'nestjs-redis-sentinel';
import { failureOf } from '../support/app.js';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';

const server = useServer();

/** An app with a lock whose holder works until its signal fires, and then calls `last`. */
async function startHolding(shutdownTimeout: string, last = () => {}) {
  const started = await server.start({ shutdownTimeout });
  await new Promise<void>((isHeld) => {
    const work = async ({ signal }: { signal: AbortSignal }) => {
      isHeld();
      await once(signal, 'abort');
      last();
    };
    void failureOf(started.app.get(RedisLocks).withLock('lock', work));
  });
  return started;
}

async function whenRefusing(client: RedisSentinelClient) {
  let isRefusing = false;
  await waitFor(() => {
    client.ping().catch(() => (isRefusing = true));
    return isRefusing;
  });
}

it('is spent once, by locks, the cache and calls together', async () => {
  const { app, client } = await startHolding('4s');
  server.relay.stall();
  const call = failureOf(client.incr('n'));
  void app.get(RedisCache).set('key', 1);
  const closingAt = performance.now();

  await app.close();

  const waited = performance.now() - closingAt;
  expect(waited).toBeGreaterThanOrEqual(4_000);
  expect(waited).toBeLessThan(2 * 4_000);
  expect((await call).code).toBe('OUTCOME_UNKNOWN');
});

it('leaves time for the last call of a holder that has used it up', async () => {
  let call: Promise<number> | undefined;
  const { app, client } = await startHolding('1s', () => {
    server.relay.stall();
    call = client.incr('n');
  });

  const closing = app.close();
  await whenRefusing(client);
  server.relay.resume();

  expect(await call).toBe(1);
  await closing;
});

it('leaves no old value behind a burst of sets that a holder begins at the last moment', async () => {
  const keys = Array.from({ length: 2_000 }, (_, at) => `key${at}`);
  const setAll = (value: string) => Promise.all(keys.map((key) => cache.set(key, value)));
  const { app } = await startHolding('1s', () => {
    server.relay.stall();
    void setAll('new');
  });
  const [cache, client] = [app.get(RedisCache), app.get(RedisSentinelClient)];
  await setAll('old');

  const closing = app.close();
  await whenRefusing(client);
  server.relay.resume();
  await closing;

  const next = (await server.start()).app.get(RedisCache);
  expect(await Promise.all(keys.map((key) => next.get(key)))).not.toContain('old');
});
