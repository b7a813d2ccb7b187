import { expect, it, jest } from '@jest/globals';
import { failureOf } from '../support/app.js';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';
import { hold, keyOf, SOUND, startLocks, watchHolders } from './support.js';

const server = useServer();
const start = (options = {}) => startLocks({ url: server.url, ...options });

it('settles as the work does, and leaves only the counter behind', async () => {
  const { locks } = await start({ keyPrefix: 'shop:' });
  const error = new Error('no');
  expect(await locks.withLock('a', () => 7)).toBe(7);
  expect(await failureOf(locks.withLock('a', () => Promise.reject(error), { wait: 0 }))).toBe(
    error,
  );
  expect(await server.raw.keys('*nrs-lock*')).toEqual(['shop:nrs-lock:1:token']);
});

it('keeps a crowd on three apps to one holder, with rising tokens and a few requests each', async () => {
  const apps = await Promise.all([start(), start(), start()]);
  const { work, tokens, faults } = watchHolders(0);
  await Promise.all(
    apps.flatMap(({ locks }) =>
      Array.from({ length: 40 }, () => locks.withLock('a', work, { wait: '50s' })),
    ),
  );
  expect([tokens.length, faults()]).toEqual([120, SOUND]);
  for (const { service } of apps) expect(service.stats().commands).toBeLessThan(220);
  expect(await server.raw.keys('nrs-lock*')).toEqual(['nrs-lock:1:token']);
});

it('keeps locks apart by name and by client, whatever is in the name', async () => {
  const { locks } = await start({ clients: { other: { db: 1 } } });
  for (const name of ['a', 'a:b', 'token', 'queue:a', '"]] * 日本\r\n']) {
    await hold(locks, name, { wait: 0 });
    await hold(locks, name, { wait: 0, client: 'other' });
    expect((await failureOf(hold(locks, name, { wait: 0 }))).code).toBe('LOCK_TIMEOUT');
  }
});

it('stores a lock as documented, reads fields that it does not know, and names a foreign value', async () => {
  const { locks } = await start({ channelPrefix: 'a |b:' });
  for (const name of ['first', 'later']) {
    const held = await hold(locks, name, { ttl: 20_000.5 });
    expect(await server.raw.get(keyOf(name))).toMatch(
      /^20001 0 0 0 [0-9a-f]{40}\|a \|b:nrs-lock:1:[\w-]+:\d$/,
    );
    expect(await held.release()).toBe('released');
  }
  await server.raw.set(keyOf('a'), '20000 0 0 0 abc more 7|other:1', 'PX', 320_000);
  expect((await failureOf(hold(locks, 'a', { wait: 0 }))).code).toBe('LOCK_TIMEOUT');
  await server.raw.set(keyOf('a'), 'text');
  await expect(hold(locks, 'a')).rejects.toThrow(/lock:a holds something that is no lock/);
});

it('says so when a nested call waits for its own lock', async () => {
  const { locks } = await start();
  const nested = locks.withLock('a', () => locks.withLock('a', () => {}, { wait: '50ms' }));
  expect(await failureOf(nested)).toMatchObject({
    code: 'LOCK_TIMEOUT',
    message: expect.stringContaining('not re-entrant'),
  });
});

it('grants and releases once through lost replies', async () => {
  const { locks } = await start();
  server.relay.dropNextReply(keyOf('a'));
  const held = await hold(locks, 'a', { wait: 0 });
  expect(await server.raw.get('nrs-lock:1:token')).toBe(String(held.token));
  server.relay.dropNextReply(keyOf('a'));
  expect(await held.release()).toBe('released');
});

it('does not wait for an absent Redis beyond the wait, and undoes a grant that comes later', async () => {
  const { locks, client } = await start({ commandTimeout: '5m' });
  const work = jest.fn();
  server.relay.stall();
  const error = await failureOf(locks.withLock('a', work, { wait: '100ms', holdAtLeast: '1h' }));
  expect(error).toMatchObject({ code: 'LOCK_TIMEOUT', message: expect.stringMatching(/confirm/) });
  server.relay.resume();
  await client.ping();
  await waitFor(() => server.raw.exists('nrs-lock:1:token'));
  expect(await locks.withLock('a', () => 'free', { wait: 0 })).toBe('free');
  expect(work).not.toHaveBeenCalled();
});

it('works under fake timers', async () => {
  const { locks } = await start();
  jest.useFakeTimers();
  try {
    expect(await Promise.all([1, 2].map((n) => locks.withLock('a', () => n)))).toEqual([1, 2]);
  } finally {
    jest.useRealTimers();
  }
});

it('warns once of a number that looks like seconds', async () => {
  const { locks, log } = await start();
  for (const holdAtLeast of [3, 4]) await locks.withLock('a', () => {}, { holdAtLeast });
  expect(log.filter((line) => line.includes('holdAtLeast'))).toEqual([
    expect.stringContaining("'3s'"),
  ]);
});

it.each([
  ['', {}, /name of a lock: ''/],
  [undefined, {}, /name of a lock: undefined/],
  ['x'.repeat(5_000), {}, /1 to 4096 characters/],
  ['a', { ttl: 10 }, /ttl of withLock: 10 is not between 100 ms/],
  ['a', { wait: 'soon' }, /wait of withLock: 'soon' is not a duration/],
  ['a', { timeout: 1 }, /'timeout' is not an option/],
  ['a', { client: 'nope' }, /no client named 'nope'/],
])('names what is wrong with its input (%#)', async (name, options, message) => {
  const { locks } = await start();
  await expect(locks.withLock(name as string, () => {}, options)).rejects.toThrow(message);
});
