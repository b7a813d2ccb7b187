import { promisify } from 'node:util';
import { afterAll, beforeAll, expect, it } from '@jest/globals';
import { RedisSessionStore } from 'nestjs-redis-sentinel/session';
import { type SentinelDeployment, startSentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { RedisThrottlerStorage } from 'nestjs-redis-sentinel/throttler';
import { closeApps, startApp } from '../support/app.js';
import { waitFor } from '../support/wait-for.js';

let redis: SentinelDeployment;
beforeAll(async () => void (redis = await startSentinelDeployment({ replicas: 1, sentinels: 1 })));
afterAll(async () => {
  await closeApps();
  await redis.stop();
});

it('keeps reads on the replica beside the throttler, but reads sessions from the master', async () => {
  const { client } = await startApp({ ...redis.options(), readFrom: 'replicaPreferred' });
  // Keys that only the replica has show where a read went.
  const replica = redis.connect((await redis.replicas())[0]);
  await replica.config('SET', 'replica-read-only', 'no');
  await replica.mset('where', 'replica', 'sess:a', '{}');

  const throttler = new RedisThrottlerStorage(client, { timeout: '30s' });
  await waitFor(async () => {
    const reads = [];
    for (let i = 0; i < 10; i++) {
      await throttler.increment('k', 60_000, 1e6, 0, 'default');
      reads.push(await client.get('where'));
    }
    return reads.every((where) => where === 'replica');
  });

  const sessions = new RedisSessionStore(client);
  expect(await promisify(sessions.get).call(sessions, 'a')).toBeNull();
});
