import { describe, expect, it } from '@jest/globals';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';
import { callsOf, PREFIX, startCache } from './support.js';

const server = useServer();
const start = (options = {}) => startCache({ url: server.url, ...options });
const tags = ['tag'];

describe('bookkeeping', () => {
  it('clear() deletes the keys of its own cache, and no others', async () => {
    const [{ cache }, other] = [await start({ keyPrefix: '*:' }), await start({ keyPrefix: 'b:' })];
    await server.raw.mset('session', 1, '*:cache:mine', 1);
    await other.cache.set('key', 'kept');
    const before = await server.raw.keys('*');
    await Promise.all(Array.from({ length: 1_500 }, (_, i) => cache.set(i, i, { tags })));
    await cache.clear();
    expect((await server.raw.keys('*')).sort()).toEqual(before.sort());
    expect(await other.cache.get('key')).toBe('kept');
  });

  it('evicts a tag with the same few commands however many entries have it', async () => {
    const { cache } = await start();
    const ids = Array.from({ length: 500 }, (_, i) => i);
    await Promise.all(ids.map((id) => cache.set(id, id, { tags })));
    await server.raw.config('RESETSTAT');
    await cache.invalidateTags(tags);
    expect(await callsOf(server, 'unlink')).toBe(2);
    expect(new Set(await Promise.all(ids.map((id) => cache.get(id))))).toEqual(
      new Set([undefined]),
    );
  });

  it('leaves nothing behind once the entries have expired', async () => {
    const { cache } = await start();
    const options = { ttl: 50, name: 'name', tags: ['a', 'b'] };
    await cache.getOrSet(1, () => 1, options);
    await cache.set(2, 2, options);
    await cache.getOrSet(3, () => Promise.reject(new Error('no')), options).catch(() => {});
    await cache.invalidateTags(['a', 'never used']);
    await waitFor(async () => (await server.raw.keys('*')).length === 0, { timeout: 3_000 });
  });

  it('keeps a tag for as long as its longest entry', async () => {
    const { cache } = await start();
    await cache.set('long', 1, { ttl: '1h', tags });
    await cache.set('short', 1, { ttl: '1s', tags });
    expect(await server.raw.ttl(`${PREFIX}stamp:tag:tag`)).toBeGreaterThan(3_500);
  });

  it('takes an entry for evicted if Redis has dropped its tag', async () => {
    const { cache } = await start();
    await cache.set('key', 1, { tags });
    await server.raw.del(`${PREFIX}stamp:tag:tag`);
    expect([await cache.get('key'), await cache.get('key', { tags })]).toEqual([
      undefined,
      undefined,
    ]);
  });

  it('takes any text as a key or a tag, and up to 1,000 tags', async () => {
    const { cache } = await start();
    const odd = ['a b=c\n', '*', '', 'Zoë', '%1', 'x'.repeat(5_000)];
    for (const text of odd) await cache.set(text, text, { tags: [text] });
    await cache.invalidateTags(['*']);
    expect(await Promise.all(odd.map((text) => cache.get(text)))).toEqual(odd.with(1, undefined!));

    const many = Array.from({ length: 1_000 }, (_, i) => `t${i}`);
    await cache.set('key', 1, { tags: many });
    expect(await cache.get('key')).toBe(1);
    await cache.invalidateTags(many.slice(400));
    expect(await cache.get('key')).toBeUndefined();
    await expect(cache.set('key', 1, { tags: [...many, 'more'] })).rejects.toThrow('1000 at most');
    await expect(cache.invalidateTags('tag' as any)).rejects.toThrow('is not an array');
    await expect(cache.get(undefined as any)).rejects.toThrow('identifies nothing');
  });
});
