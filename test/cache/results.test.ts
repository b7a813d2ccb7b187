import { describe, expect, it } from '@jest/globals';
import { useServer } from '../support/server.js';
import { Customer, finder, PREFIX, provider, range, startCache } from './support.js';

import { ObjectId } from 'bson';
import { Decimal } from 'decimal.js';
import { DateTime } from 'luxon';
import { CODECS } from '../values/support.js';

const server = useServer();
const provide = provider(server);

describe('a hit equals the miss', () => {
  it('runs once for each of false, 0, the empty string, null and undefined', async () => {
    const { it, service } = await provide(finder({}, (value) => value));
    for (const value of [false, 0, '', null, undefined]) {
      expect([await it.find(value), await it.find(value)]).toEqual([value, value]);
    }
    expect(it.runs).toBe(5);
    expect(service.stats()).toMatchObject({ cacheHits: 5, cacheMisses: 5 });
  });

  it('brings back a Date, Map, Set, bigint, Buffer and the listed classes', async () => {
    class Order {}
    const make = () => ({
      at: new Date(5),
      byId: new Map([[1n, new Set([new Customer('Zoë'), new Order()])]]),
      bytes: Buffer.from([0, 255]),
    });
    const { it } = await provide(finder({ classes: [Order] }, make), {
      cache: { classes: [Customer] },
    });
    await it.find();
    const hit = await it.find();
    expect(hit).toStrictEqual(make());
    expect([...hit.byId.get(1n)][0].greet()).toBe('Hello, Zoë');
    expect(it.runs).toBe(1);
  });

  it('returns an instance of an unlisted class without storing it, and says why once', async () => {
    const { it, warnings } = await provide(finder({}, () => ({ owner: new Customer('Ann') })));
    const results = await Promise.all([it.find(), it.find()]);
    results.push(await it.find());
    expect(new Set(results.map(({ owner }) => owner)).size).toBe(3);
    expect(warnings()).toEqual([
      expect.stringMatching(/Finder\.find.*result\.owner is an instance of Customer.*classes/),
    ]);
  });

  it('gives every caller a copy of its own', async () => {
    const { it } = await provide(finder({}, () => ({ list: [1] })));
    const spoil = async () => (await it.find()).list.push(2);
    expect([...(await Promise.all([spoil(), spoil(), spoil()])), await spoil()]).toEqual([
      2, 2, 2, 2,
    ]);
    expect(it.runs).toBe(1);
  });

  it('sets a value as it was at the call', async () => {
    const { cache } = await startCache({ url: server.url });
    const list = [1];
    const setting = cache.set('key', list);
    list.push(2);
    await setting;
    expect(await cache.get('key')).toEqual([1]);
  });

  it('uses a serializer', async () => {
    const serializer = {
      serialize: (url: URL) => Buffer.from(url.href),
      deserialize: (data: Buffer) => new URL(data.toString()),
    };
    const { it } = await provide(finder({ serializer }, () => new URL('redis://a/1')));
    await it.find();
    expect([(await it.find()).pathname, it.runs]).toEqual(['/1', 1]);
  });

  it('takes an unreadable entry for a miss, and replaces it', async () => {
    const { it } = await provide(finder());
    const key = `${PREFIX}entry:Finder.find:a`;
    await it.find('a');
    for (const damage of [
      async () => server.raw.set(key, (await server.raw.get(key))!.slice(0, -2)),
      () => server.raw.set(key, 'rubbish'),
      () => server.raw.set(key, 'soon\nstamp:all=\nj1'),
      () => server.raw.multi().del(key).rpush(key, 'a list').exec(),
    ]) {
      it.runs = 0;
      await damage();
      expect([await it.find('a'), await it.find('a'), it.runs]).toEqual([['a'], ['a'], 1]);
    }
  });

  it('takes one round trip, tags included', async () => {
    const { it } = await provide(finder({ tags: (id: string) => [id, 'all'] }));
    await it.find('a');
    const before = server.relay.requests;
    await it.find('a');
    expect([server.relay.requests - before, it.runs]).toEqual([1, 1]);
  });
});

describe('a Decimal, a Luxon date and an ObjectId', () => {
  const make = () => ({
    lines: [{ price: new Decimal('0.10'), id: new ObjectId('a'.repeat(24)) }],
    at: DateTime.fromISO('2024-03-01T10:00', { zone: 'Asia/Tokyo' }),
  });

  it('are cached through codecs', async () => {
    const { it, warnings } = await provide(finder({}, make), { codecs: CODECS });
    await it.find(new Decimal(1));
    const { lines, at } = await it.find(new Decimal(1));
    expect([lines, at.equals(make().at)]).toStrictEqual([make().lines, true]);
    expect([it.runs, warnings()]).toEqual([1, []]);
  });

  it('get a warning that names codecs otherwise', async () => {
    const { it, warnings } = await provide(finder({}, make));
    await it.find();
    expect(warnings()).toEqual([expect.stringMatching(/result\.lines\[0\]\.price.*codecs/)]);
  });
});

describe('a result above the size limit', () => {
  it('is not walked again on the next call, and is stored once it has shrunk', async () => {
    let walks = 0;
    const first = new Proxy({}, { ownKeys: () => (walks++, []) });
    let rows = [first, ...range(100_000).map((id) => ({ id, note: 'x'.repeat(80) }))];
    const { it, cache, warnings } = await provide(finder({ name: 'rows' }, () => rows));
    expect(await it.find('a')).toBe(rows);
    const afterOne = walks;
    expect(await it.find('a')).toBe(rows);
    expect([walks > 0, walks]).toEqual([true, afterOne]);
    expect(warnings()).toEqual([expect.stringContaining('larger than 8 MiB')]);

    rows = [];
    await cache.delete('a', { name: 'rows' });
    await it.find('a');
    expect(await cache.get('a', { name: 'rows' })).toEqual([]);
  });
});
