import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it } from '@jest/globals';
import { failureOf } from '../support/app.js';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';
import { hold, keyOf, startLocks } from './support.js';

const server = useServer();
const start = (options = {}) => startLocks({ ...server.deployment.options(), ...options });
const queued = (count: number) =>
  waitFor(async () => (await server.raw.zcard(keyOf('a', 'queue'))) === count);

it('serves waiters in the order they came, and lets no newcomer pass', async () => {
  const apps = await Promise.all(
    ['1:', '2:', '3:', '4:'].map((channelPrefix) => start({ channelPrefix })),
  );
  const held = await hold(apps[0].locks, 'a');
  const order: number[] = [];
  const calls = [];
  for (const i of [2, 3, 1]) {
    calls.push(apps[i].locks.withLock('a', () => order.push(i)));
    await queued(calls.length);
  }
  void held.release();
  await Promise.all([...calls, apps[0].locks.withLock('a', () => order.push(0))]);
  expect(order).toEqual([2, 3, 1, 0]);
});

it('costs a request a second, however many wait, and wakes the first by a message', async () => {
  const [holder, { locks, service }] = await Promise.all([start(), start()]);
  const held = await hold(holder.locks, 'a');
  const calls = Array.from({ length: 100 }, () => locks.withLock('a', () => {}, { wait: '50s' }));
  const [channel] = await waitFor(async () => {
    const channels = (await server.raw.pubsub('CHANNELS', 'nrs-lock:*')) as string[];
    return channels.length > 0 && channels;
  });
  const heard: string[] = [];
  holder.client.messages(channel).subscribe((key) => heard.push(key));
  await waitFor(async () => (await server.raw.pubsub('NUMSUB', channel))[1] === 2);

  const [before, startedAt] = [service.stats().commands, performance.now()];
  await sleep(500);
  const seconds = (performance.now() - startedAt) / 1000;
  expect(service.stats().commands - before).toBeLessThanOrEqual(2 + seconds);
  await held.release();
  await Promise.all(calls);
  await waitFor(() => heard[0] === keyOf('a'));
});

it('takes a waiter whose time is up out of the queue', async () => {
  const { locks } = await start();
  const held = await hold(locks, 'a');
  const impatient = failureOf(locks.withLock('a', () => {}, { wait: '100ms' }));
  const patient = locks.withLock('a', () => 'ran');
  expect((await impatient).code).toBe('LOCK_TIMEOUT');
  await held.release();
  expect(await patient).toBe('ran');
  expect(await server.raw.keys('nrs-lock*')).toEqual(['nrs-lock:1:token']);
});

it('passes over dead waiters', async () => {
  const [{ locks }, cutOff] = await Promise.all([start(), startLocks({ url: server.url })]);
  const held = await hold(locks, 'a');
  for (let i = 0; i < 50; i++) cutOff.locks.withLock('a', () => {}).catch(() => {});
  await queued(1);
  server.relay.stall();
  await held.release();
  // Spares the test most of a waiter's three seconds.
  const [id] = await server.raw.hkeys(keyOf('a', 'waiters'));
  await server.raw.hincrby(keyOf('a', 'waiters'), id, -2_900);
  expect(await locks.withLock('a', () => server.raw.exists(keyOf('a', 'queue')))).toBe(0);
});

it('serves a user who may not use channels or INFO', async () => {
  await server.raw.acl(
    'SETUSER',
    'plain',
    'on',
    '>secret',
    '~*',
    'resetchannels',
    '+@all',
    '-info',
  );
  const { locks } = await start({ username: 'plain', password: 'secret' });
  const held = await hold(locks, 'a');
  const waiting = locks.withLock('a', () => 'ran');
  await queued(1);
  expect([await held.release(), await waiting]).toEqual(['released', 'ran']);
});
