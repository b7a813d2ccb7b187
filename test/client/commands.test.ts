import { inspect } from 'node:util';
import { expect, it } from '@jest/globals';
import { Redis } from 'ioredis';
import { failureOf } from '../support/app.js';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';

const server = useServer();

it('is an ioredis client, with its callbacks, Buffers, argument forms and scripts', async () => {
  const { client } = await server.start();
  const bytes = Buffer.from([0, 255, 13, 10]);
  client.defineCommand('twice', { numberOfKeys: 0, lua: 'return ARGV[1] * 2' });
  await client.set('bytes', bytes);
  await client.hset('hash', new Map([['é', '😀']]));

  expect(client).toBeInstanceOf(Redis);
  expect(client.status).toBe('ready');
  expect(await client.getBuffer('bytes')).toEqual(bytes);
  expect(await client.hgetall('hash')).toEqual({ é: '😀' });
  expect(await client.call('HGET', 'hash', 'é')).toBe('😀');
  expect(await new Promise((done) => client.exists('hash', (_, count) => done(count)))).toBe(1);
  expect(
    await client
      .multi([
        ['getBuffer', 'bytes'],
        ['hgetall', 'hash'],
      ])
      .exec(),
  ).toEqual([
    [null, bytes],
    [null, { é: '😀' }],
  ]);
  expect(await client.pipeline().exec()).toEqual([]);
  expect(await (client as any).twice(2)).toBe(4);
  await server.raw.script('FLUSH');
  expect(await (client.master.pipeline() as any).twice(3).exec()).toEqual([[null, 6]]);
});

it('carries values larger than any buffer on the way', async () => {
  const { client } = await server.start();
  const value = 'é'.repeat(10_000_000);

  const written = client.set('big', value);
  await new Promise((resolve) => setImmediate(resolve));

  expect([await client.strlen('big'), await written]).toEqual([20_000_000, 'OK']);
  expect((await client.get('big')) === value).toBe(true);
});

it.each<[string, (client: Redis) => Promise<unknown>, RegExp]>([
  ['SELECT', (client) => client.select(1), /db\(index\)/],
  [
    'SELECT in a transaction',
    (client) => client.multi().set('k', 1).call('SELECT', 1).exec(),
    /db\(index\)/,
  ],
  ['WATCH', (client) => client.watch('k'), /withConnection/],
  ['a bare MULTI', (client) => client.call('MULTI'), /chain it/],
  ['CLIENT REPLY', (client) => client.client('REPLY', 'OFF'), /createConnection/],
])('refuses %s on a shared client, and points to what works', async (_, call, pointer) => {
  const { client } = await server.start();

  expect(await failureOf(call(client))).toMatchObject({
    code: 'COMMAND_REFUSED',
    message: expect.stringMatching(pointer),
  });
  expect(await client.dbsize()).toBe(0);
});

it('refuses a whole pipeline for one refused command', async () => {
  const { client } = await server.start();

  const results = await client.pipeline().watch('k').set('k', 1).exec();

  expect(results!.map(([error]: any) => error.code)).toEqual([
    'COMMAND_REFUSED',
    'COMMAND_REFUSED',
  ]);
  expect(await client.exists('k')).toBe(0);
});

it('switches database with db(), which keeps its clients', async () => {
  const { client, service } = await server.start({ keyPrefix: 'app:' });

  await Promise.all([service.db(5).set('k', 5), client.set('k', 0)]);

  expect(service.db(5)).toBe(service.db(5));
  expect(service.db(0)).toBe(client);
  expect([await service.db(5).get('k'), await server.raw.get('app:k')]).toEqual(['5', '0']);
  expect(() => service.db(-1)).toThrow(/whole number/);
  expect(await failureOf(service.db(99).get('k'))).toMatchObject({ code: 'INVALID_OPTIONS' });
});

it('stays open for the others when one user quits or disconnects it', async () => {
  const { client } = await server.start();

  await client.quit();
  client.disconnect();
  await client.connect();

  expect(await client.ping()).toBe('PONG');
});

it('lets monitor() watch on a connection of its own', async () => {
  const { client } = await server.start();
  const seen: string[] = [];
  (await client.monitor()).on('monitor', (_, args) => seen.push(args.join(' ')));

  await client.get('watched');

  expect(await waitFor(() => seen.includes('get watched'))).toBe(true);
});

it('shows no credential when it is logged', async () => {
  const { client, service } = await server.start({ password: 'hunter2' });

  expect(inspect([client, service], { depth: 20 })).not.toContain('hunter2');
});

it('throws for an unchained multi, whose promise few await', async () => {
  const { client } = await server.start();

  expect(() => client.multi({ pipeline: false })).toThrow(/chain it/);
});

it('sends what a Buffer held when it was passed', async () => {
  const { client } = await server.start();
  const reused = Buffer.alloc(1);

  await Promise.all(['a', 'b', 'c'].map((key) => client.set(key, reused.fill(key))));

  expect(await client.mget('a', 'b', 'c')).toEqual(['a', 'b', 'c']);
});
