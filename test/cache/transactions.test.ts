import { AsyncLocalStorage } from 'node:async_hooks';
import { afterEach, beforeEach, describe, expect, it } from '@jest/globals';
import { Cached, CacheEvict, CachePut } from 'nestjs-redis-sentinel';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';
import { deferred, heldLoader, provider, setStale } from './support.js';

import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import sqlite from 'node-sqlite3-wasm';

const server = useServer();
type Connection = InstanceType<typeof sqlite.Database>;

/** As transaction libraries do, this finds the caller's transaction in its async context. */
const current = new AsyncLocalStorage<Connection>();
let folder: string;
let pool: Connection;

beforeEach(() => {
  folder = mkdtempSync(join(tmpdir(), 'nrs-sql-'));
  pool = new sqlite.Database(join(folder, 'shop.db'));
  pool.exec(
    "CREATE TABLE product (id TEXT, title TEXT); INSERT INTO product VALUES ('a', 'old'), ('b', 'old')",
  );
});
afterEach(() => {
  pool.close();
  rmSync(folder, { recursive: true });
});

async function transaction<T>(work: () => Promise<T>) {
  const connection = new sqlite.Database(join(folder, 'shop.db'));
  connection.exec('BEGIN');
  try {
    const result = await current.run(connection, work);
    connection.exec('COMMIT');
    return result;
  } catch (error) {
    connection.exec('ROLLBACK');
    throw error;
  } finally {
    connection.close();
  }
}

const sql = () => current.getStore() ?? pool;
const titleOf = (id: string) => sql().get('SELECT title FROM product WHERE id = ?', id)!.title;
const retitle = (id: string, title: string) =>
  void sql().run('UPDATE product SET title = ? WHERE id = ?', [title, id]);

class Products {
  runs = 0;
  @Cached({ name: 'product', tags: (id: string) => [id], memory: true })
  async find(id: string) {
    this.runs++;
    return titleOf(id);
  }
  @CacheEvict({ name: 'product', key: (id: string) => id })
  async byKey(id: string, title: string) {
    retitle(id, title);
  }
  @CacheEvict({ tags: (id: string) => [id] })
  async byTag(id: string, title: string) {
    retitle(id, title);
  }
  @CachePut({ name: 'product', key: (id: string) => id })
  async put(id: string, title: string) {
    retitle(id, title);
    return title;
  }
}
const provide = provider(server);

describe.each(['byKey', 'byTag', 'put'] as const)('%s in a transaction', (change) => {
  it.each(['commits', 'rolls back'])('that %s shows only there until it has', async (end) => {
    const [{ it, cache }, other] = [await provide(Products), await provide(Products)];
    for (const id of ['a', 'a', 'b']) await it.find(id);
    const [changed, resume] = [deferred(), deferred()];
    const inside: unknown[] = [];
    const running = cache.aroundTransaction(() =>
      transaction(async () => {
        await it[change]('a', 'new');
        inside.push(await it.find('a'), await it.find('b'), it.runs);
        changed.resolve();
        await resume.promise;
        if (end === 'rolls back') throw new Error('rolled back');
        return 'committed';
      }),
    );
    await changed.promise;
    expect(inside).toEqual(['new', 'old', 3]);
    expect([await it.find('a'), await other.it.find('a')]).toEqual(['old', 'old']);

    resume.resolve();
    const isCommitted = end === 'commits';
    expect(await running.catch((error) => error.message)).toBe(
      isCommitted ? 'committed' : 'rolled back',
    );
    expect(await cache.get('a', { name: 'product' })).toBeUndefined();
    expect(await it.find('a')).toBe(isCommitted ? 'new' : 'old');
  });
});

describe('inside aroundTransaction', () => {
  it('a load is neither stored nor shared, in either direction', async () => {
    const { cache } = await provide(Products);
    const [inner, outer] = [heldLoader(), heldLoader()];
    const outside = cache.getOrSet('theirs', outer.load);
    await outer.started;
    const running = cache.aroundTransaction(async () => [
      await cache.getOrSet('theirs', () => 'own'),
      await cache.getOrSetMany(['many'], () => new Map([['many', 'own']])),
      await cache.getOrSet('ours', inner.load),
    ]);
    await inner.started;
    expect(await cache.getOrSet('ours', () => 'outside')).toBe('outside');
    inner.finish('uncommitted');
    outer.finish('outside');
    expect([await running, await outside]).toEqual([['own', ['own'], 'uncommitted'], 'outside']);
    expect([await cache.get('ours'), await cache.get('many')]).toEqual(['outside', undefined]);
  });

  it('set, refresh and clear become evictions, which an outer transaction repeats', async () => {
    const { cache } = await provide(Products);
    const outside = AsyncLocalStorage.snapshot();
    for (const change of [
      () => cache.set('key', 'new'),
      () => cache.refresh('key', () => 'new'),
      () => cache.clear(),
    ]) {
      await cache.aroundTransaction(async () => {
        await cache.aroundTransaction(change as () => Promise<void>);
        expect(await outside(() => cache.getOrSet('key', () => 'old'))).toBe('old');
        expect(await cache.get('key')).toBeUndefined();
      });
      expect(await cache.get('key')).toBeUndefined();
    }
  });

  it('work that outlives it uses the cache as usual', async () => {
    const { cache } = await provide(Products);
    const later = await cache.aroundTransaction(() => AsyncLocalStorage.snapshot());
    await later(() => cache.set('key', 1));
    expect(await cache.get('key')).toBe(1);
  });
});

describe('a refresh in the background, from a request with a transaction', () => {
  const options = { staleWhileRevalidate: '1m' };
  /** Reads once the transaction has been closed. */
  const loadAfter = (closed: Promise<unknown>) => () => closed.then(() => titleOf('a'));

  it('runs in that transaction, unless the loader leaves it', async () => {
    const { cache, warnings } = await provide(Products);
    retitle('a', 'new');
    await setStale(cache, 'key');
    const first: Promise<unknown> = transaction(() =>
      cache.getOrSet('key', () => loadAfter(first)(), options),
    );
    await waitFor(() => warnings().some((line) => /its old value is served.*closed/.test(line)));

    const leaving = () => current.run(undefined as any, loadAfter(first));
    await transaction(() => cache.getOrSet('key', leaving, options));
    await waitFor(async () => (await cache.get('key')) === 'new');
  });

  it('is not started inside aroundTransaction', async () => {
    const { cache, warnings } = await provide(Products);
    retitle('a', 'new');
    await setStale(cache, 'key');
    const read = () => cache.getOrSet('key', () => titleOf('a'), options);
    expect([await cache.aroundTransaction(() => transaction(read)), warnings()]).toEqual([
      'new',
      [],
    ]);
  });
});
