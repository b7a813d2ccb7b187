import { afterAll, afterEach, beforeAll, expect, it } from '@jest/globals';
import { type SentinelDeployment, startSentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { closeApps } from '../support/app.js';
import { waitFor } from '../support/wait-for.js';
import { hold, keyOf, SOUND, startLocks, watchHolders } from './support.js';

let redis: SentinelDeployment;
beforeAll(async () => void (redis = await startSentinelDeployment()));
afterEach(closeApps);
afterAll(() => redis.stop());

it('starts no work on a grant that only the master has, with default options', async () => {
  const { locks, client } = await startLocks(redis.options());
  const [master, replicas] = [redis.connect(await redis.master()), await redis.replicas()];
  await locks.withLock('a', () => {});
  let hasStarted = false;

  await Promise.all(replicas.map((replica) => redis.freeze(replica)));
  const call = locks.withLock('a', () => (hasStarted = true));
  try {
    await waitFor(() => master.exists(keyOf('a')));
    await waitFor(async () => /blocked_clients:1/.test(await master.info('clients')));
    expect(hasStarted).toBe(false);
  } finally {
    await Promise.all(replicas.map((replica) => redis.resume(replica)));
  }
  expect(await call).toBe(true);
  expect(await client.exists(keyOf('a'))).toBe(0);
});

it('keeps one holder, its lock, its release and rising tokens when the master dies ahead of its replicas', async () => {
  const apps = await Promise.all([1, 2, 3].map(() => startLocks(redis.options())));
  const long = await hold(apps[0].locks, 'long', { ttl: '60s' });
  const brief = await hold(apps[0].locks, 'brief', { ttl: '5m' });
  const { work, tokens, faults } = watchHolders(5);
  let isOver = false;
  const contenders = apps.map(async ({ locks }) => {
    while (!isOver) await locks.withLock('a', work, { ttl: '20s', wait: '50s' });
  });
  const progress = (target = tokens.length + 20) =>
    waitFor(() => tokens.length >= target, { timeout: 40_000 });

  try {
    await progress();
    // Replicas that cannot log in again get nothing more from this master.
    const master = redis.connect(await redis.master());
    await master.acl('SETUSER', 'deployment-admin', '-psync', '-sync');
    await master.client('KILL', 'TYPE', 'replica');
    void brief.release();
    await waitFor(async () => !(await master.exists(keyOf('brief'))));
    await redis.killMaster();
    await progress();
  } finally {
    isOver = true;
    await Promise.all(contenders);
  }
  expect(faults()).toEqual(SOUND);
  await expect(hold(apps[1].locks, 'long', { wait: 0 })).rejects.toThrow(/not free/);
  expect(await long.release()).toBe('released');
  expect(await apps[1].locks.withLock('brief', () => 'free')).toBe('free');
  expect(apps[0].service.stats().writeLosses).toBe(0);
});
