import { once } from 'node:events';
import { expect, it } from '@jest/globals';
import { failureOf } from '../support/app.js';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';
import { hold, keyOf, startLocks } from './support.js';

const server = useServer();

it('turns waiters away, and lets a holder finish and release', async () => {
  const { app, locks } = await startLocks({ url: server.url, shutdownTimeout: '50s' });
  const held = await hold(locks, 'a');
  const waiting = [1, 2].map(() => failureOf(locks.withLock('a', () => {})));
  await waitFor(() => server.raw.exists(keyOf('a', 'queue')));

  const closed = app.close();
  for (const error of await Promise.all(waiting)) expect(error.code).toBe('UNAVAILABLE');
  expect((await failureOf(locks.withLock('b', () => {}))).code).toBe('UNAVAILABLE');
  expect([held.signal.aborted, await held.release()]).toEqual([false, 'released']);
  await closed;
  expect(await server.raw.keys('nrs-lock*')).toEqual(['nrs-lock:1:token']);
});

it('fires the signals after shutdownTimeout, and releases only where the work stops', async () => {
  const { app, locks } = await startLocks({ url: server.url, shutdownTimeout: '500ms' });
  const stopping = failureOf(locks.withLock('stops', ({ signal }) => once(signal, 'abort')));
  const stubborn = await hold(locks, 'goes on');

  await app.close();
  expect((await stopping).message).toMatch(/lost .* shutting down/);
  expect(stubborn.signal.aborted).toBe(true);
  expect(await server.raw.keys(keyOf('*'))).toEqual([keyOf('goes on')]);
  expect(await stubborn.release()).toBe('LOCK_LOST');
});
