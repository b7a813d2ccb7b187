import { describe, expect, it } from '@jest/globals';
import { startSentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { closeApps } from '../support/app.js';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';
import { backInUse, crowd, gauge, PREFIX, range, startCache } from './support.js';
import { stall } from '../support/stall.js';

const server = useServer();
/** A burst takes many times the timeout, which is just long enough for a busy machine. */
const start = () => startCache({ ...server.deployment.options(), cache: { timeout: '700ms' } });

async function startWithBystander() {
  const started = await start();
  await waitFor(async () => {
    await started.cache.getOrSet('bystander', () => 'kept', { ttl: '1h' });
    return started.cache.get('bystander');
  });
  return started;
}
const entries = async () => (await server.raw.keys(`${PREFIX}entry:*`)).length;

describe('our own queue is no outage:', () => {
  it('6,000 sets at once are all stored, and 25,000 deletes all made', async () => {
    const { cache, service, warnings } = await startWithBystander();
    await crowd(6_000, (i) => cache.set(`k${i}`, i, { ttl: '1h' }));
    expect(await entries()).toBe(6_001);

    const before = service.stats().commands;
    const deleting = crowd(25_000, (i) => cache.delete(`k${24_999 - i}`));
    expect(service.stats().commands - before).toBeLessThan(1_000);
    expect(await cache.get('bystander')).toBe('kept');
    await deleting;
    expect([await entries(), await cache.get('bystander'), warnings()]).toEqual([1, 'kept', []]);
  });

  it('3,000 cold keys at once are all loaded once and stored', async () => {
    const { cache, warnings } = await startWithBystander();
    const loads = gauge();
    const call = (i: number) =>
      cache.getOrSet(
        i,
        loads.of(() => i),
        { ttl: '1h' },
      );
    for (let round = 0; round < 2; round++) expect(await crowd(3_000, call)).toEqual(range(3_000));
    expect([loads.runs, warnings()]).toEqual([3_000, []]);
  });

  it("a hit waits behind the app's other commands", async () => {
    const { cache, client, warnings } = await startWithBystander();
    const commands = crowd(30_000, (i) => client.set('other', i));
    expect([await cache.get('bystander'), warnings()]).toEqual(['kept', []]);
    await commands;
  });

  it('a blocked event loop is not held against Redis', async () => {
    const { cache, warnings } = await startWithBystander();
    const calls = Promise.all([cache.set('key', 1), cache.get('bystander')]);
    stall(900);
    expect([(await calls)[1], await cache.get('key'), warnings()]).toEqual(['kept', 1, []]);
  });
});

it('calls that waited in the queue keep their order', async () => {
  const { cache } = await startCache(server.deployment.options());
  await crowd(1_000, (i) =>
    Promise.all(i % 2 ? [cache.set(i, i), cache.delete(i)] : [cache.delete(i), cache.set(i, i)]),
  );
  expect(await crowd(1_000, (i) => cache.get(i))).toEqual(
    range(1_000).map((i) => (i % 2 ? undefined : i)),
  );
});

it('a shutdown delivers the evictions and sets that are still in the queue', async () => {
  const { cache, app } = await startCache(server.deployment.options());
  await crowd(2_000, (i) => cache.set(i, 'old'));
  const calls = crowd(2_000, (i) => (i % 2 ? cache.delete(i) : cache.set(i, 'new')));
  await app.close();
  await calls;
  const next = await startCache(server.deployment.options());
  expect(await crowd(2_000, (i) => next.cache.get(i))).not.toContain('old');
});

it('a shutdown that cannot wait for the queue evicts what it would have replaced', async () => {
  const { cache, app, warnings } = await startCache({ url: server.url, shutdownTimeout: '1s' });
  await crowd(2_000, (i) => cache.set(i, 'old'));
  server.relay.stall();
  const calls = crowd(2_000, (i) => cache.set(i, 'new'));
  const closing = app.close();
  // They end when the queue is given up, and the client has yet to close.
  await calls;
  server.relay.resume();
  await closing;
  await waitFor(async () => (await entries()) === 0);
  expect(warnings()).toEqual([]);
});

it('a refresh is not overwritten by an earlier set that waited in the queue', async () => {
  const { cache } = await startCache(server.deployment.options());
  const sets = crowd(1_500, (i) => cache.set(i, 'old'));
  await Promise.all([sets, cache.refresh(1_499, () => 'new')]);
  expect(await cache.get(1_499)).not.toBe('old');
});

it('a burst that meets a failover leaves no old value, and takes no other entry', async () => {
  const redis = await startSentinelDeployment({ replicas: 1 });
  try {
    const [{ cache, events }, other] = [
      await startCache(redis.options()),
      await startCache(redis.options()),
    ];
    const options = { ttl: '1h' };
    const valueOf = (age: string, i: number) => age.padEnd(i % 20 ? 10 : 20_000);
    await cache.set('bystander', 'kept', options);
    await crowd(2_000, (i) => cache.set(i, valueOf('old', i), options));
    const master = await redis.master();
    const replica = redis.connect((await redis.replicas())[0]);
    await waitFor(() => replica.exists(`${PREFIX}entry::#1999`));

    await crowd(2_000, async (i) => {
      await (i % 3 ? cache.set(i, valueOf('new', i), options) : cache.delete(i));
      if (i === 300) await redis.kill(master);
    });
    await waitFor(() => events.some(({ type }) => type === 'master-changed'), { timeout: 30_000 });
    for (const app of [cache, other.cache]) await backInUse(app);

    const values = await crowd(2_000, (i) => other.cache.get(i));
    const wrong = range(2_000).filter(
      (i) => values[i] && (i % 3 === 0 || values[i] !== valueOf('new', i)),
    );
    expect([wrong, await other.cache.get('bystander')]).toEqual([[], 'kept']);
    expect(await replica.keys(`${PREFIX}body:*`)).toHaveLength(
      values.filter((value, i) => value && i % 20 === 0).length,
    );
  } finally {
    await closeApps();
    await redis.stop();
  }
});

describe('a burst that meets a pause of Redis', () => {
  const startRelayed = async () => {
    const started = await startCache({ url: server.url, cache: { timeout: 200 } });
    await backInUse(started.cache);
    await started.cache.delete('probe');
    await waitFor(async () => (await entries()) === 0);
    return started;
  };

  it.each(['before', 'after'])('goes through, if that begins %s it', async (when) => {
    const { cache } = await startRelayed();
    server.relay.stall();
    if (when === 'before') await cache.get('key');
    const calls = crowd(12_000, (i) => (i % 12 ? cache.delete(`k${i}x`) : cache.set(`k${i}`, i)));
    const last = cache.delete('k0');
    // Other calls go on without the cache meanwhile.
    expect(await cache.getOrSet('key', () => 'loaded')).toBe('loaded');
    server.relay.resume();
    await Promise.all([calls, last]);
    expect(await entries()).toBe(999);
  });

  it('is given up if that lasts, and evicts what it would have replaced', async () => {
    const { cache } = await startRelayed();
    await crowd(10, (i) => cache.set(`k${990 + i}`, 'old'));
    server.relay.stall();
    await crowd(1_000, (i) => cache.set(`k${i}`, 'new'));
    server.relay.resume();
    await backInUse(cache);
    expect(await entries()).toBe(1);
  });
});
