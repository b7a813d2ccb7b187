import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it } from '@jest/globals';
import { failureOf } from '../support/app.js';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';
import { stall } from '../support/stall.js';
import { hold, keyOf, startLocks, storedLock } from './support.js';

const server = useServer();
const start = () => startLocks({ url: server.url });
/** An app whose way to Redis is not the relay. */
const startRival = () => startLocks(server.deployment.options());
const stored = () => storedLock(server.raw, 'a');

it('is renewed while the work runs, on a full Redis too', async () => {
  const { locks } = await start();
  const held = await hold(locks, 'a', { ttl: '2s' });
  const { expires } = await stored();
  await server.raw.config('SET', 'maxmemory', '1');
  try {
    await expect(hold(locks, 'b')).rejects.toThrow(/OOM/);
    await waitFor(async () => (await stored()).expires > expires + 400);
    expect([held.signal.aborted, await held.release()]).toEqual([false, 'released']);
    expect(await server.raw.exists(keyOf('a'))).toBe(0);
  } finally {
    await server.raw.config('SET', 'maxmemory', '0');
  }
});

it('fires the signal of a holder that is cut off before the next one starts', async () => {
  const [{ locks }, rival] = await Promise.all([start(), startRival()]);
  const first = await hold(locks, 'a', { ttl: '500ms' });
  const fired = once(first.signal, 'abort').then(() => 'signal');
  server.relay.stall();
  const second = hold(rival.locks, 'a');
  expect(await Promise.race([fired, second])).toBe('signal');
  expect(first.signal.reason.code).toBe('LOCK_LOST');
  expect((await second).token).toBeGreaterThan(first.token);

  // Its late renewal and its release leave the new holder alone.
  server.relay.resume();
  expect(await first.release()).toBe('LOCK_LOST');
  expect(await (await second).release()).toBe('released');
});

it('shows the loss to work that resumes from a stall, before any timer has run', async () => {
  const { locks } = await start();
  const seen: unknown[] = [];
  const call = locks.withLock(
    'a',
    ({ signal }) => {
      stall(500);
      seen.push(signal.aborted, signal instanceof AbortSignal);
      return sleep(60_000, null, { signal });
    },
    { ttl: '500ms' },
  );
  expect(await failureOf(call)).toMatchObject({
    code: 'LOCK_LOST',
    message: expect.stringContaining('stalled'),
    cause: { name: 'AbortError' },
  });
  expect(seen).toEqual([true, true]);
});

it('rejects work that stalled past its lease, though it never looked at the signal', async () => {
  const { locks } = await start();
  const call = locks.withLock('a', () => stall(300), { ttl: '300ms' });
  expect((await failureOf(call)).code).toBe('LOCK_LOST');
});

it('does not start work on a grant that comes after another has taken the lock', async () => {
  const [{ locks }, rival] = await Promise.all([start(), startRival()]);
  const order: string[] = [];
  // The relay lets the request through, and holds its reply.
  server.relay.stall();
  const { requests } = server.relay;
  const late = locks.withLock('a', () => order.push('late'), { ttl: '600ms' });
  await waitFor(() => server.relay.requests > requests);
  server.relay.resume();
  server.relay.stall();
  await waitFor(() => server.raw.exists(keyOf('a')));

  const other = await hold(rival.locks, 'a');
  server.relay.resume();
  await waitFor(() => server.raw.exists(keyOf('a', 'queue')));
  order.push('rival ends');
  await other.release();
  await late;
  expect(order).toEqual(['rival ends', 'late']);
});

it('fires the abort event after a stall, before a waiter of the same app starts', async () => {
  const { locks } = await start();
  const order: string[] = [];
  let next!: Promise<unknown>;
  const first = locks.withLock(
    'a',
    async ({ signal }) => {
      const fired = once(signal, 'abort');
      signal.addEventListener('abort', () => order.push('abort'));
      stall(450);
      next = locks.withLock('a', () => order.push('next'));
      stall(50);
      await fired;
    },
    { ttl: '400ms' },
  );
  expect((await failureOf(first)).code).toBe('LOCK_LOST');
  await next;
  expect(order).toEqual(['abort', 'next']);
});

it('tells a holder whose key was deleted, at its renewal or at its end', async () => {
  const { locks } = await start();
  const [renewed, brief] = [await hold(locks, 'a', { ttl: '1s' }), await hold(locks, 'b')];
  await server.raw.flushall();
  await waitFor(() => renewed.signal.aborted);
  expect([await renewed.release(), await brief.release()]).toEqual(['LOCK_LOST', 'LOCK_LOST']);
});
