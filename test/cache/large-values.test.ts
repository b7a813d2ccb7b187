import { describe, expect, it, jest } from '@jest/globals';
import { CacheStore } from '../../lib/cache/store/cache-store.js';
import { ReplyTimeouts } from '../../lib/cache/store/reply-timeouts.js';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';
import { crowd, deferred, gauge, PREFIX, range, sentBytes, startCache } from './support.js';

const server = useServer();
const start = () => startCache(server.deployment.options());
const LARGE = 'x'.repeat(100_000);
const bodies = () => server.raw.keys(`${PREFIX}body:*`);

describe('a crowd of reads', () => {
  it('asks for about 1,024 entries at a time, each of which may hold 16 KiB', async () => {
    const { cache, service } = await startCache({ url: server.url });
    await cache.set(2_999, 'last');
    const before = service.stats().commands;
    server.relay.stall();

    const reads = crowd(3_000, (i) => cache.get(i));
    await new Promise(setImmediate);

    // A batch counts as 64 keys at least.
    expect(service.stats().commands - before).toBeLessThanOrEqual(16);
    server.relay.resume();
    expect((await reads).at(-1)).toBe('last');
  });

  it('asks for about 4 MiB of large values at a time, whatever they were before', async () => {
    const [writer, { cache, service }] = [await start(), await startCache({ url: server.url })];
    const value = 'x'.repeat(500_000);
    await crowd(30, (i) => writer.cache.set(i, 'small'));
    await crowd(30, (i) => cache.get(i));
    await crowd(30, (i) => writer.cache.set(i, value));
    let before = 0;
    const spy = jest.spyOn(CacheStore.prototype, 'fetchLarge');
    spy.mockImplementationOnce(function (this: CacheStore, ...args) {
      spy.mockRestore();
      server.relay.stall();
      before = service.stats().commands;
      return this.fetchLarge(...args);
    });

    const hits = crowd(30, async (i) => (await cache.get(i)) === value);
    await waitFor(() => before > 0);

    expect(service.stats().commands - before).toBe(9);
    server.relay.resume();
    expect(await hits).not.toContain(false);
  });

  it('of large entries lets a small hit pass', async () => {
    const { cache } = await start();
    await crowd(40, (i) => cache.set(i, 'x'.repeat(1_000_000)));
    await cache.set('small', 1);
    let ended = 0;
    const reads = Array.from({ length: 40 }, (_, i) => cache.get(i).then(() => ended++));
    await reads[0];

    expect(await cache.get('small')).toBe(1);
    expect(ended).toBeLessThan(30);
    await Promise.all(reads);
  });
});

it.each([
  ['large sets', 'x'.repeat(250_000), []],
  ['sets with 1,000 tags', 'small', range(1_000).map(String)],
])('a crowd of %s leaves a few at a time', async (_, value, tags) => {
  const { cache, service } = await startCache({ url: server.url });
  const before = service.stats().commands;
  server.relay.stall();

  const sets = crowd(20, (i) => cache.set(i, value, { tags }));
  await waitFor(() => service.stats().commands > before);

  expect(service.stats().commands - before).toBeLessThanOrEqual(5);
  server.relay.resume();
  await sets;
  expect(await server.raw.keys(`${PREFIX}entry:*`)).toHaveLength(20);
});

it('the results of a crowd of large loads leave a few at a time', async () => {
  const { cache, service } = await startCache({ url: server.url });
  const [loads, result] = [gauge(), deferred<string>()];
  const calls = crowd(40, (i) =>
    cache.getOrSet(
      i,
      loads.of(() => result.promise),
    ),
  );
  await waitFor(() => loads.runs === 40);
  server.relay.stall();
  const before = service.stats().commands;

  result.resolve('x'.repeat(500_000));
  await new Promise(setImmediate);

  expect(service.stats().commands - before).toBeLessThan(10);
  server.relay.resume();
  await calls;
  expect(await bodies()).toHaveLength(40);
});

describe('of two waits, the first to be late is not the one', () => {
  const timeoutsOf = (bytesPerMs: number, stalledFor = () => 0) =>
    new ReplyTimeouts({
      counters: { commands: 0 } as any,
      stalledFor,
      get bytesRead() {
        return performance.now() * bytesPerMs;
      },
    });
  /** The excused one has the shorter timeout. */
  async function firstLate(excused: ReplyTimeouts, other: ReplyTimeouts, bytesSent = 0) {
    const late = deferred<string>();
    excused.noteSent(
      excused.add(10, () => late.resolve('excused')),
      bytesSent,
    );
    other.noteSent(
      other.add(100, () => late.resolve('other')),
      0,
    );
    const keepAlive = setInterval(() => {}, 1_000);
    return late.promise.finally(() => (clearInterval(keepAlive), excused.expireAll()));
  }

  it('during which replies come in at 1.2 MB/s', async () => {
    expect(await firstLate(timeoutsOf(1_200), timeoutsOf(10))).toBe('other');
  });

  it('whose 500 kB are on their way to a Redis that answers', async () => {
    expect(await firstLate(timeoutsOf(0), timeoutsOf(0), 5e5)).toBe('other');
  });

  it('whose 8 MB are on their way to a Redis that is silent meanwhile', async () => {
    const since = performance.now();
    const silent = () => timeoutsOf(0, () => performance.now() - since);
    expect(await firstLate(silent(), silent(), 8e6)).toBe('other');
  });
});

describe('a value that is kept apart from its entry', () => {
  it('comes back whole on either side of the limit, with its version', async () => {
    const { cache } = await start();
    for (const value of ['x', 'é'].flatMap((x) =>
      [8_000, 16_381, 16_382].map((n) => x.repeat(n)),
    )) {
      for (const version of [undefined, 'b1']) {
        await cache.set('key', value, { version });
        expect(await cache.get('key', { version })).toBe(value);
        expect(await cache.get('key', { version: 'other' })).toBeUndefined();
      }
    }
  });

  it('expires with it', async () => {
    const { cache } = await start();
    await cache.set('key', LARGE, { ttl: '1m', staleIfError: '1h' });
    const lives = await Promise.all(
      ['entry', 'body'].map((kind) => server.raw.pttl(`${PREFIX}${kind}::key`)),
    );
    for (const life of lives) expect(Math.round(life / 60_000)).toBe(61);
  });

  it('goes when the entry is evicted or replaced, under any spelling', async () => {
    const { cache } = await start();
    const reload = async () => {
      await cache.invalidateTags(['tag']);
      await cache.getOrSet(7, () => 'small');
    };
    for (const end of [
      () => cache.delete(7),
      () => cache.delete('7'),
      () => cache.set(7, 'small'),
      () => cache.set('7', 'small'),
      () => cache.set(7, () => 'cannot be stored'),
      () => cache.refresh(7, () => 'small'),
      () => cache.clear(),
      reload,
    ]) {
      await cache.set(7, LARGE, { tags: ['tag'] });
      expect(await bodies()).toHaveLength(1);
      await end();
      expect(await bodies()).toEqual([]);
    }
  });

  it('is not fetched once its tag has been evicted', async () => {
    const { cache } = await start();
    await cache.set('key', LARGE, { tags: ['tag'] });
    await cache.invalidateTags(['tag']);
    const before = await sentBytes(server);

    expect(await cache.get('key', { tags: ['tag'] })).toBeUndefined();
    expect((await sentBytes(server)) - before).toBeLessThan(LARGE.length);
  });

  it('is a miss once a tag that the reader does not give has been evicted', async () => {
    const { cache } = await start();
    await cache.set('key', LARGE, { tags: ['tag'] });
    await cache.invalidateTags(['tag']);
    expect(await cache.get('key')).toBeUndefined();
  });

  it('is a miss for a transaction that evicts a tag which it is just taking on', async () => {
    const { cache } = await start();
    await cache.set('key', LARGE);
    const found = await cache.aroundTransaction(async () => {
      await cache.invalidateTags(['tag']);
      const spy = jest.spyOn(CacheStore.prototype, 'run');
      // The value is read before the entry has the tag.
      spy.mockImplementationOnce(async function (this: CacheStore, ...args) {
        spy.mockRestore();
        await Promise.resolve();
        return this.run(...args);
      });
      return cache.get('key', { tags: ['tag'] });
    });
    expect(found).toBeUndefined();
  });

  it('is fetched once for readers that overlap, and anew for a later one', async () => {
    const { cache } = await start();
    await cache.set('key', LARGE, { tags: ['a', 'b'] });
    const before = await sentBytes(server);
    const copies = async () => Math.floor(((await sentBytes(server)) - before) / LARGE.length);

    await Promise.all([['a'], ['b'], ['a', 'b']].map((tags) => cache.get('key', { tags })));
    expect(await copies()).toBe(1);
    await cache.get('key');
    expect(await copies()).toBe(2);
  });

  it('is not served if an eviction has become owed on its way', async () => {
    const { cache } = await start();
    await cache.set('key', LARGE);
    const spy = jest.spyOn(CacheStore.prototype, 'fetchLarge');
    spy.mockImplementationOnce(function (this: CacheStore, ...args) {
      spy.mockRestore();
      return this.fetchLarge(...args).finally(() => this.owe(['entry::key']));
    });
    expect(await cache.get('key')).toBeUndefined();
  });

  it("takes on its reader's tags", async () => {
    const { cache } = await start();
    await cache.set('key', LARGE);
    expect(await cache.get('key', { tags: ['tag'] })).toBe(LARGE);
    await cache.invalidateTags(['tag']);
    expect(await cache.get('key')).toBeUndefined();
  });

  it('is loaded again, once, if Redis has dropped it', async () => {
    const { cache } = await start();
    const loads = gauge();
    await cache.set('key', LARGE);
    await server.raw.del(await bodies());

    expect(await cache.get('key')).toBeUndefined();
    await crowd(20, () =>
      cache.getOrSet(
        'key',
        loads.of(() => LARGE),
        { memory: true },
      ),
    );
    expect([loads.runs, await cache.get('key')]).toEqual([1, LARGE]);
  });

  it.each([
    ['is replaced', (cache) => cache.set('key', `${LARGE}!`, { tags: ['tag'] }), `${LARGE}!`],
    ['becomes small', (cache) => cache.set('key', 'small', { tags: ['tag'] }), 'small'],
    ['gains a tag', (cache) => cache.get('key', { tags: ['tag', 'more'] }), LARGE],
    ["loses the caller's tag", (cache) => cache.set('key', LARGE), undefined],
    ['is evicted', (cache) => cache.delete('key'), undefined],
  ])('is read rightly if it %s between the two reads', async (_, change, expected) => {
    const [other, { cache }] = [await start(), await start()];
    await cache.set('key', LARGE, { tags: ['tag'] });
    const spy = jest.spyOn(CacheStore.prototype, 'fetchLarge');
    spy.mockImplementationOnce(async function (this: CacheStore, ...args) {
      spy.mockRestore();
      await change(other.cache);
      return this.fetchLarge(...args);
    });

    expect(await cache.get('key', { tags: ['tag'] })).toBe(expected);
  });
});
