import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import { getKeyIndexes } from '@ioredis/commands';
import fc from 'fast-check';
import { Command, type Redis } from 'ioredis';
import { type SentinelDeployment, startSentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { describeCommand } from '../../lib/client/commands/command-table.js';
import { keyIndexesBy, parseServerCommand } from '../../lib/client/commands/key-specs.js';
import { Prefixes } from '../../lib/client/commands/prefixes.js';
import { closeApps, failureOf, startApp } from '../support/app.js';
import { startRelay } from '../support/relay.js';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';

const server = useServer();
const callsOf = async (node: Redis, name: string) =>
  Number(
    new RegExp(`cmdstat_${name}:calls=(\\d+)`).exec(await node.info('commandstats'))?.[1] ?? 0,
  );

describe('a command that only the server knows', () => {
  let redis: SentinelDeployment;
  let master: Redis;

  // Under a new name, a command of any server is as strange to ioredis as a module's.
  beforeAll(async () => {
    redis = await startSentinelDeployment({
      sentinels: 1,
      replicas: 1,
      downAfter: '14s',
      config: {
        'rename-command': 'STRLEN NEW.LEN',
        'RENAME-command': 'INCRBY NEW.ADD',
        'rename-COMMAND': 'ZUNIONSTORE NEW.UNION',
        'RENAME-COMMAND': 'LASTSAVE NEW.ALL',
      },
    });
    master = redis.connect(redis.nodes[0]);
  });
  afterAll(async () => {
    await closeApps();
    await redis.stop();
  });

  it('keeps inside keyPrefix and in its place, after one question', async () => {
    const { client } = await startApp({ ...redis.options(), keyPrefix: 'app:' });
    await master.config('RESETSTAT');
    const value = Buffer.from('1');

    const replies = Promise.all([
      client.set('n', 5),
      client.call('NEW.ADD', 'n', value),
      client.get('n'),
      client.multi().call('new.add', 'n', 10).get('n').exec(),
      client.zadd('a', 1, 'x'),
      client.call('NEW.UNION', 'both', 2, 'a', 'a', 'WEIGHTS', 1, 2),
    ]);
    value.fill('9');

    expect(await replies).toEqual([
      'OK',
      6,
      '6',
      [
        [null, 16],
        [null, '16'],
      ],
      1,
      1,
    ]);
    expect(await client.call('NEW.ADD', 'n', 1)).toBe(17);
    expect(await master.zscore('app:both', 'x')).toBe('3');
    expect((await master.keys('*')).sort()).toEqual(['app:a', 'app:both', 'app:n']);
    expect(await callsOf(master, 'command\\|info')).toBe(2);
  });

  it('keeps inside keyPrefix and in its place on a duplicate, in the middle of a batch too', async () => {
    const { client } = await startApp({ ...redis.options(), keyPrefix: 'twin:' });
    const twin = client.duplicate();
    const early = Promise.all([twin.set('n', 5), twin.call('NEW.ADD', 'n', 1), twin.get('n')]);
    expect(await early).toEqual(['OK', 6, '6']);

    const [results, after] = await Promise.all([
      twin.multi().append('n', '0').call('NEW.LEN', 'n').exec(),
      twin.incr('n'),
    ]);

    expect([results!.map(([, reply]) => reply), after]).toEqual([[2, 2], 61]);
    expect((await failureOf(twin.call('NEW.ALL'))).code).toBe('COMMAND_REFUSED');
    twin
      .pipeline()
      .incr('n')
      .exec()
      .catch(() => {});
    twin.disconnect();
    await waitFor(async () => (await master.get('twin:n')) === '62');
  });

  it('reads from a replica, but not past its own write', async () => {
    const { client } = await startApp({ ...redis.options(), readFrom: 'replica' });
    const replica = redis.connect(redis.nodes[1]);

    for (let n = 1; n < 1e6; n *= 10) {
      await client.call('NEW.ADD', 'grows', n);
      expect(await client.call('NEW.LEN', 'grows')).toBe(String(n).length);
    }

    await waitFor(async () => {
      await client.readPipeline().call('NEW.LEN', 'grows').exec();
      return callsOf(replica, 'strlen');
    });
  });

  it('runs once under exactlyOnce', async () => {
    const relay = await startRelay(redis.nodes[0]);
    const { client } = await startApp({
      url: `redis://127.0.0.1:${relay.port}`,
      exactlyOnce: true,
    });
    relay.dropNextReply('-once:');

    expect(await client.call('NEW.ADD', 'once', 1).finally(() => relay.close())).toBe(1);
  });

  it('is refused under a prefix if the server names no keys, or may not be asked', async () => {
    await master.call('ACL', 'SETUSER', 'mute', 'on', '>secret', '~*', '+@all', '-command');
    const url = `redis://127.0.0.1:${redis.nodes[0].port}`;
    const { client, service } = await startApp({
      url,
      keyPrefix: 'app:',
      clients: { mute: { username: 'mute', password: 'secret' } },
    });

    for (const call of [
      client.call('NEW.ALL'),
      client.call('NO.SUCH', 'k'),
      service.client('mute').call('NEW.LEN', 'k'),
    ].map(failureOf)) {
      expect(await call).toMatchObject({ code: 'COMMAND_REFUSED' });
    }
  });
});

it('gives up in time, and bounds the queue, while the master cannot be asked', async () => {
  const { client } = await server.start({ commandTimeout: '500ms', maxQueuedCommands: 2 });
  server.relay.stall();
  server.relay.hangUp();
  await waitFor(() => client.status !== 'ready');

  const settled: string[] = [];
  const calls = [client.call('NEW.ADD', 'n', 1), client.incr('n'), client.decr('n')];
  await Promise.all(
    calls.map((call) => failureOf(call).then(({ message }) => settled.push(message))),
  );

  expect(settled).toEqual([
    expect.stringMatching(/^DECR had no effect.*maxQueuedCommands/),
    expect.stringMatching(/^NEW.ADD had no effect.*could not be asked/),
    expect.stringMatching(/^INCR had no effect/),
  ]);
});

it('runs DELIFEQ under a prefix where the server has it', async () => {
  const { client } = await server.start({ keyPrefix: 'app:' });
  const [hasIt] = (await server.raw.command('INFO', 'delifeq')) as unknown[];
  await server.raw.mset('app:k', 'v', 'k', 'v');

  const reply = await client.call('DELIFEQ', 'k', 'v').catch(({ code }) => code);

  expect([reply, await server.raw.exists('k')]).toEqual([hasIt ? 1 : 'COMMAND_REFUSED', 1]);
});

it('finds the keys that the server finds, by its key specs and by the table alike', async () => {
  const entries = (await server.raw.command()) as [string][];
  const commands = entries.flatMap((entry) => {
    const { subcommands, keySpecs } = parseServerCommand(entry);
    const subs = [...subcommands].map(([sub, one]) => ({
      head: [entry[0], sub],
      specs: one.keySpecs,
    }));
    return [{ head: [entry[0]], specs: keySpecs }, ...subs].filter(({ specs }) => specs.length > 0);
  });
  const shapes = [
    ...['a', 'a b', 'a b c', 'a b c d', '2 a b', '2 a b c', 'a 2 b c', 'a 2 b c d', '2 a b c d'],
    ...['STREAMS a b c d', 'GROUP g c STREAMS a b', 'a 1 2 3 km STORE b'],
  ];
  const cases = commands.flatMap((one) =>
    shapes.map((shape) => ({ ...one, line: [...one.head, ...shape.split(' ')] })),
  );
  const replies = await server.raw
    .pipeline(cases.map(({ line }) => ['command', 'GETKEYS', ...line]))
    .exec();
  const valid = cases
    .map((one, at) => ({ ...one, keys: replies![at][1] as string[] }))
    .filter(({ keys }) => keys?.length);

  const wrong = valid.filter(({ specs, keys, line: [name, ...args] }) => {
    const found = [keyIndexesBy(specs, args)];
    if (describeCommand({ name, args }).isKnown)
      found.push(getKeyIndexes(name.toLowerCase(), args) as number[]);
    return found.some(
      (indexes) => String(indexes.map((at) => args[at]).filter(Boolean)) !== String(keys),
    );
  });
  expect(valid.length).toBeGreaterThan(500);
  expect(wrong.map(({ line, keys }) => `${line.join(' ')}: ${keys}`)).toEqual([]);
});

it('prefixes each key once, whichever keys ioredis took care of', () => {
  const prefixes = new Prefixes('app:', '');
  const indexes = fc.subarray([0, 1, 2, 3], { minLength: 1 });
  fc.assert(
    fc.property(
      fc.constantFrom('get', 'rename', 'mset', 'echo', 'strange'),
      indexes,
      (name, keysAt) => {
        const command = new Command(name, ['a', 'b', 'c', 'd'], { keyPrefix: 'app:' });
        prefixes.apply(command, { ...describeCommand({ name: 'del', args: [] }), keysAt });
        for (const at of keysAt) expect(command.args[at]).toBe(`app:${'abcd'[at]}`);
      },
    ),
    { seed: 1 },
  );
});
