import { afterAll, beforeAll, expect, it } from '@jest/globals';
import { Queue } from 'bullmq';
import { type SentinelDeployment, startSentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { RedisThrottlerStorage } from 'nestjs-redis-sentinel/throttler';
import { closeApps, startApp } from '../support/app.js';
import { waitFor } from '../support/wait-for.js';
import { loginLimiter } from './fixtures/rate-limiter.js';

let redis: SentinelDeployment;
beforeAll(async () => void (redis = await startSentinelDeployment()));
afterAll(async () => {
  await closeApps();
  await redis.stop();
});

it('loses no job and miscounts no hit when the master dies ahead of its replicas', async () => {
  const { service, client } = await startApp({
    ...redis.options(),
    commandTimeout: '40s',
    clients: { exact: { exactlyOnce: true, waitForReplicas: 'auto' } },
  });
  const queueOn = (name: string, options = {}) =>
    new Queue(name, { connection: service.createConnection('default', options) }).on(
      'error',
      () => {},
    );
  const [confirmed, plain] = [queueOn('confirmed', { waitForReplicas: 'auto' }), queueOn('plain')];
  const limiter = loginLimiter(service.client('exact'));
  const throttler = new RedisThrottlerStorage(service.client('exact'), { timeout: '40s' });
  const useAll = (jobId: string) =>
    Promise.all([
      confirmed.add('job', {}, { jobId }).then(({ id }) => id),
      limiter.consume('user').then(({ consumedPoints }) => consumedPoints),
      throttler.increment('user', 600_000, 5, 0, 'default').then(({ totalHits }) => totalHits),
    ]);

  try {
    await plain.waitUntilReady();
    expect(await useAll('first')).toEqual(['first', 1, 1]);

    // Replicas that cannot log in again get nothing more from this master.
    const master = redis.connect(await redis.master());
    const replicas = (await redis.replicas()).map((node) => redis.connect(node));
    const [, password] = (await replicas[0].config('GET', 'masterauth')) as string[];
    for (const replica of replicas) await replica.config('SET', 'masterauth', 'wrong');
    await master.client('KILL', 'TYPE', 'replica');
    const second = useAll('second');
    await plain.add('job', {}, { jobId: 'second' });
    await waitFor(() => master.exists('bull:confirmed:second'));
    await redis.killMaster();
    for (const replica of replicas) await replica.config('SET', 'masterauth', password);

    expect(await second).toEqual(['second', 2, 2]);
    expect(await useAll('third')).toEqual(['third', 3, 3]);
    expect(await confirmed.getWaitingCount()).toBe(3);
    // The fault is real: without the option, an acknowledged job is gone.
    expect(await client.exists('bull:plain:second')).toBe(0);
  } finally {
    await Promise.all([confirmed.close(), plain.close()]);
  }
});
