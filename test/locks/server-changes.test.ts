import { expect, it } from '@jest/globals';
import { failureOf } from '../support/app.js';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';
import { hold, keyOf, startLocks } from './support.js';

const server = useServer();
const start = () => startLocks(server.deployment.options());
const COUNTER = 'nrs-lock:1:token';

/** Leaves the lock as a promoted replica finds it whose clock is `ms` ahead. */
async function promoteWithSkew(ms: number) {
  const shift = `
    local text = string.gsub(redis.call('GET', KEYS[1]), '^(%d+ %d+ )([1-9]%d*)', function(head, heldUntil)
      return head .. string.format('%d', heldUntil - ARGV[1])
    end)
    redis.call('SET', KEYS[1], text, 'PX', redis.call('PTTL', KEYS[1]) - ARGV[1])`;
  await server.raw.eval(shift, 1, keyOf('a'), ms);
  await server.raw.call('DEBUG', 'CHANGE-REPL-ID');
}

it("keeps a lock when the new master's clock is ahead", async () => {
  const { locks } = await start();
  // Only an app's first lock asks which server this is.
  await locks.withLock('a', () => {});
  const held = await hold(locks, 'a', { ttl: '60s' });
  await promoteWithSkew(240_000);
  expect((await failureOf(hold(locks, 'a', { wait: 0 }))).code).toBe('LOCK_TIMEOUT');
  expect(await held.release()).toBe('released');
});

it("frees a dead holder's lock after one lease when the new master's clock is behind", async () => {
  const [dead, { locks }] = await Promise.all([startLocks({ url: server.url }), start()]);
  const held = await hold(dead.locks, 'a', { ttl: '500ms' });
  server.relay.stall();
  await promoteWithSkew(-3_600_000);
  expect(await locks.withLock('a', () => held.signal.aborted)).toBe(true);
});

it("ends a hold in time when the new master's clock is behind", async () => {
  const { locks } = await start();
  await locks.withLock('a', () => {}, { holdAtLeast: '200ms' });
  await promoteWithSkew(-3_600_000);
  expect(await locks.withLock('a', () => 'ran')).toBe('ran');
});

it('keeps tokens rising when the counter is lost, or is ahead of the clock', async () => {
  const tokenOf = ({ locks }: Awaited<ReturnType<typeof start>>) =>
    locks.withLock('a', ({ token }) => token, { wait: 0 });
  const first = await tokenOf(await start());
  await server.raw.del(COUNTER);
  const app = await start();
  const second = await tokenOf(app);
  expect(second).toBeGreaterThan(first);
  // As after a promotion that lost the grants of other apps.
  const third = await tokenOf(await start());
  await server.raw.set(COUNTER, second);
  expect(await tokenOf(app)).toBeGreaterThan(third);

  const ahead = first + 3_600e6;
  await server.raw.set(COUNTER, ahead);
  expect(await tokenOf(app)).toBe(ahead + 1);
  await server.raw.flushall();
  expect(await tokenOf(app)).toBe(ahead + 2);
});

it('waits out a lease when the new master lacks a grant that the caller has heard of', async () => {
  const [holder, rival] = await Promise.all([startLocks({ url: server.url }), start()]);
  const options = { ttl: '1s' };
  const first = await hold(holder.locks, 'a', options);
  await failureOf(hold(rival.locks, 'a', { wait: 0 }));
  server.relay.stall();
  await server.raw.multi().del(keyOf('a')).decr(COUNTER).exec();
  await server.raw.call('DEBUG', 'CHANGE-REPL-ID');
  expect(await rival.locks.withLock('a', () => first.signal.aborted, options)).toBe(true);
});

it('grants nothing on a server that restarted empty until its old leases have lapsed', async () => {
  const [cutOff, rival] = await Promise.all([startLocks({ url: server.url }), start()]);
  const options = { ttl: '2s' };
  const first = await hold(cutOff.locks, 'a', options);
  server.relay.stall();
  const [node] = server.deployment.nodes;
  await server.deployment.restart(node, { empty: true });
  await waitFor(() => rival.client.ping());

  // The rival has never asked for a lock, but it saw the server change.
  const second = await rival.locks.withLock(
    'a',
    ({ token }) => [first.signal.aborted, token > first.token],
    options,
  );
  expect(second).toEqual([true, true]);
});
