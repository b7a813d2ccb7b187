import { expect, it } from '@jest/globals';
import type { CacheCall } from '../../lib/cache/cache-call.js';
import * as hotTrees from '../../lib/cache/values/hot-trees.js';
import { useServer } from '../support/server.js';
import { range, startCache } from './support.js';

const server = useServer();
const withHotTree = (id: string, payload: string, entryPrefix = 'entry::') =>
  hotTrees.withHotTree({ id, policy: { entryPrefix } } as CacheCall, payload);

it('gives each reader of a hot entry a copy of its own, and sees every change', async () => {
  const { cache } = await startCache({ url: server.url });
  for (const round of range(3)) {
    const value = { round, items: [{ at: new Date(round) }] };
    await cache.set('hot', value);
    for (let i = 0; i < 40; i++) {
      const copy: any = await cache.get('hot');
      expect(copy).toEqual(value);
      copy.items[0].at = 'changed';
    }
  }
});

it('keeps the tree of a hot entry, and only for its own text', () => {
  const seen = range(40).map(() => withHotTree('key', 'j[1]'));

  expect(seen.at(-1)).toEqual({ format: 'j', tree: [1] });
  expect(withHotTree('key', 'j[2]')).toBe('j[2]');
  expect(range(40).map(() => withHotTree('bad', 'j['))).toEqual(Array(40).fill('j['));
});

it('keeps the trees of one id under two names, until others have filled its room', () => {
  const isKept = (name: string) => typeof withHotTree('7', `j"${name}"`, name) === 'object';
  for (const name of ['a', 'b']) range(16).forEach(() => isKept(name));
  expect([isKept('a'), isKept('b')]).toEqual([true, true]);

  const payload = `j"${'x'.repeat(8_000)}"`;
  for (const i of range(16 * 300)) withHotTree(`other ${i}`, payload);
  expect(isKept('a')).toBe(false);
});
