import { promisify } from 'node:util';
import { afterEach, expect, it } from '@jest/globals';
import { Controller, Get, Session } from '@nestjs/common';
import { RedisStore } from 'connect-redis';
import session, { type Store } from 'express-session';
import { RedisSentinelClient } from 'nestjs-redis-sentinel';
import { RedisSessionStore } from 'nestjs-redis-sentinel/session';
import { createClient } from 'redis';
import { startHttpApp } from '../support/http-app.js';
import { useServer } from '../support/server.js';

const server = useServer();
const closers: (() => unknown)[] = [];
afterEach(() => Promise.all(closers.splice(0).map((close) => close())));

const call = (store: any, method: string, ...args: unknown[]): Promise<any> =>
  promisify(store[method]).call(store, ...args);
const lasting = (ms: number) => ({ cookie: { expires: new Date(Date.now() + ms) }, user: 'Zoë' });

@Controller()
class Visits {
  @Get()
  count(@Session() data: { visits?: number }) {
    return { visits: (data.visits = (data.visits ?? 0) + 1) };
  }
}

async function startSite(storeOf: (redis: RedisSentinelClient) => Store) {
  const site = await startHttpApp(
    'Express',
    { url: server.url },
    { controllers: [Visits] },
    (app) => {
      const store = storeOf(app.get(RedisSentinelClient));
      app.use(session({ store, secret: 'secret', resave: false, saveUninitialized: false }));
    },
  );
  closers.push(() => site.app.close());
  return site;
}

it('shares sessions with connect-redis, in both directions', async () => {
  const nodeRedis = await createClient({ url: server.url }).connect();
  closers.push(() => nodeRedis.destroy());
  const before = await startSite(() => new RedisStore({ client: nodeRedis }));
  const after = await startSite((redis) => new RedisSessionStore(redis));

  const cookie = (await before.request('/')).headers.get('set-cookie')!.split(';')[0];
  expect((await after.request('/', { headers: { cookie } })).body).toEqual({ visits: 2 });
  const [key] = await server.raw.keys('*');
  expect(await server.raw.ttl(key)).toBeGreaterThan(86_000);
  expect((await before.request('/', { headers: { cookie } })).body).toEqual({ visits: 3 });
});

it("follows the cookie's expiry, and does not bring an ended session back", async () => {
  const store = new RedisSessionStore((await server.start()).client, { ttl: '2h' });
  const minutes = async () => Math.round((await server.raw.ttl('sess:a')) / 60);
  await call(store, 'set', 'a', lasting(600_000));
  expect(await minutes()).toBe(10);
  await call(store, 'touch', 'a', { cookie: {} });
  expect(await minutes()).toBe(120);
  await call(store, 'set', 'a', lasting(-1));
  await call(store, 'touch', 'a', lasting(600_000));
  expect(await call(store, 'get', 'a')).toBeNull();
});

it('lists, counts and clears its own prefix alone', async () => {
  const { client } = await server.start({ keyPrefix: 'shop:' });
  const store = new RedisSessionStore(client, { prefix: 's*:' });
  await client.set('sx:other', 'kept');
  const ids = Array.from({ length: 1_200 }, (_, i) => `id:${i}`).sort();
  await Promise.all(ids.map((id) => call(store, 'set', id, lasting(600_000))));

  expect((await call(store, 'ids')).sort()).toEqual(ids);
  expect(await call(store, 'length')).toBe(ids.length);
  expect(await call(store, 'all')).toContainEqual(
    expect.objectContaining({ id: 'id:7', user: 'Zoë' }),
  );
  await call(store, 'clear');
  await expect(call(new RedisSessionStore(client, { prefix: '' }), 'clear')).rejects.toThrow(
    /empty prefix/,
  );
  expect(await server.raw.keys('*')).toEqual(['shop:sx:other']);
});

it('saves and logs out through lost replies', async () => {
  const store = new RedisSessionStore((await server.start()).client);
  server.relay.dropNextReply('sess:a');
  await call(store, 'set', 'a', lasting(600_000));
  expect((await call(store, 'get', 'a')).user).toBe('Zoë');
  server.relay.dropNextReply('sess:a');
  await call(store, 'destroy', 'a');
  expect(await server.raw.dbsize()).toBe(0);
});

it('fails, and logs nobody out, when Redis is away or a session is unreadable', async () => {
  const store = new RedisSessionStore((await server.start({ commandTimeout: '1s' })).client);
  await server.raw.set('sess:a', 'card=4111');
  await expect(call(store, 'get', 'a')).rejects.toThrow(/^A stored session is not JSON\. [^4]*$/);
  server.relay.stall();
  await expect(call(store, 'get', 'b')).rejects.toMatchObject({ code: 'UNAVAILABLE' });
});

it("warns of a ttl that looks like connect-redis's seconds", async () => {
  const { client, log } = await server.start();
  new RedisSessionStore(client, { ttl: 86_400 });
  expect(log.join()).toContain("write '86400s'");
});
