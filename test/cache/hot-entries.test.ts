import { expect, it } from '@jest/globals';
import { withHotTree } from '../../lib/cache/values/hot-trees.js';
import { useServer } from '../support/server.js';
import { range, startCache } from './support.js';

const server = useServer();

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
