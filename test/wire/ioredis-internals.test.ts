import { tracingChannel } from 'node:diagnostics_channel';
import { expect, it, jest } from '@jest/globals';
import fc from 'fast-check';
import { Command, Redis } from 'ioredis';
import { checkIoredis } from '../../lib/wire/check-ioredis.js';
import { speedUpCommands, speedUpScript } from '../../lib/wire/ioredis-commands.js';
import {
  commandBytes,
  isTraced,
  mapReply,
  repliesInText,
  showToTracers,
} from '../../lib/wire/ioredis-internals.js';
import { Batches } from '../../lib/wire/ioredis-pipeline.js';

/** The commands that ioredis makes for `build`, with nothing sent. */
function collect(build: (client: any, send: (all: Command[]) => void) => Promise<unknown>) {
  const batches: Command[][] = [];
  const result = build(new Redis({ lazyConnect: true }), (all) => batches.push(all));
  return { batches, result };
}

it('hands over a transaction whole, and reshapes the replies inside it', async () => {
  const { batches, result } = collect((client, send) =>
    new Batches().transaction(client, send).get('a').getBuffer('b').exec(),
  );
  const [[multi, get, getBuffer, exec]] = batches;
  mapReply(get, (reply) => `${reply}!`);

  for (const command of [multi, get, getBuffer]) command.resolve('QUEUED');
  exec.resolve([Buffer.from('1'), Buffer.from('2')]);

  expect([get, getBuffer, exec].map(repliesInText)).toEqual([true, false, false]);
  expect(await result).toEqual([
    [null, '1!'],
    [null, Buffer.from('2')],
  ]);
});

it("sends a defined script's source each time", () => {
  const { batches } = collect((client, send) => {
    client.defineCommand('mine', { numberOfKeys: 0, lua: 'return 1' });
    speedUpScript(client, 'mine');
    const batches = new Batches();
    batches.inherit(client, 'mine');
    return batches.pipeline(client, send, [['mine'], ['mine']]).exec();
  });

  const sent = [0, 0, 1].map((at) => String(commandBytes(batches[0][at])));

  expect(sent).toEqual(Array(3).fill(new Command('eval', ['return 1', 0]).toWritable({})));
});

it("shows a command once on ioredis's diagnostics channel, and only when someone listens", () => {
  const seen: unknown[] = [];
  const handlers = { start: (context: unknown) => seen.push(context) } as any;
  expect(isTraced()).toBe(false);
  tracingChannel('ioredis:command').subscribe(handlers);

  expect(isTraced()).toBe(true);
  showToTracers(new Command('get', ['k']), { host: 'h', port: 1 });
  tracingChannel('ioredis:command').unsubscribe(handlers);

  expect(seen).toEqual([expect.objectContaining({ command: 'get', serverAddress: 'h' })]);
});

/** ioredis's client and one with our methods. Each gives what it would send. */
function stockAndQuick() {
  class Quick extends Redis {}
  speedUpCommands(Quick.prototype, Redis.prototype);
  return [Redis, Quick].map((Client) => {
    const client: any = new Client({ lazyConnect: true, keyPrefix: 'p:' });
    client.sendCommand = (command: Command) => [command.name, command.args, repliesInText(command)];
    return client;
  });
}

it('prefixes the key that an argument transformer gives', () => {
  const [stock, quick] = stockAndQuick();
  Command.setArgumentTransformer('setbit', ([value, key]) => [key, 0, value]);

  expect(quick.setbit('1', 'k')).toEqual(stock.setbit('1', 'k'));
  expect(quick.setbit('1', 'k')[1][0]).toBe('p:k');
  Command.setArgumentTransformer('setbit', (args) => args);
});

it('throws, and so sends nothing, for a name or an argument that cannot be spelt', () => {
  const [, quick] = stockAndQuick();

  expect(() => quick.call(Buffer.from([255, 0]), 'k')).toThrow(/name, as a string/);
  expect(() => quick.callBuffer(undefined, () => {})).toThrow(/name, as a string/);
  expect(() => quick.call('__proto__', 'k')).toThrow(TypeError);
  expect(() => quick.set('k', Object.create(null))).toThrow(TypeError);
});

it('makes the same commands by the quick way as ioredis does', () => {
  const [stock, quick] = stockAndQuick();
  const names = stock
    .getBuiltinCommands()
    .filter((name: string) => !['multi', 'exec'].includes(name));
  const arg = fc.constantFrom<unknown>(
    'k',
    1,
    2,
    'STORE',
    'GET',
    'STREAMS',
    null,
    Buffer.from('b'),
    { f: 'v' },
    ['a', 'b'],
    [['nested'], undefined],
    Object.assign([], { 1: 'after a hole' }),
  );

  for (const args of fc.sample(fc.array(arg, { maxLength: 8 }), { seed: 20261220, numRuns: 40 })) {
    const made = (client: any) =>
      names.flatMap((name: string) => [
        client[name](...args),
        client[`${name}Buffer`](...args),
        client.call(name, ...args),
      ]);
    expect(JSON.stringify(made(quick))).toBe(JSON.stringify(made(stock)));
  }
});

it('turns a command into the same bytes as ioredis does', () => {
  const long = fc
    .tuple(
      fc.constantFrom(1_023, 1_024, 2_047, 65_535, 140_000),
      fc.string({ unit: 'binary', maxLength: 1 }),
    )
    .map(([length, last]) => 'a'.repeat(length) + last);
  const odd = fc.constantFrom<unknown>(
    null,
    '\ud800',
    `${'a'.repeat(70_000)}é`,
    `${'a'.repeat(3_000)}\u0141`,
  );
  const bytes = fc.uint8Array().map((array) => Buffer.from(array));
  const arg = fc.oneof(fc.string({ unit: 'binary' }), fc.double(), bytes, long, odd);

  fc.assert(
    fc.property(fc.string({ unit: 'grapheme' }), fc.array(arg, { maxLength: 5 }), (name, args) => {
      const command = new Command(`x${name}`, args as string[]);
      return Buffer.from(commandBytes(command)).equals(Buffer.from(command.toWritable({})));
    }),
    { seed: 20261220, numRuns: 300 },
  );
});

it('names the assumption that another ioredis breaks, and the versions that work', () => {
  expect(checkIoredis).not.toThrow();
  const changed = jest.spyOn(Command.prototype, 'toWritable').mockImplementation(() => {
    throw new TypeError('gone');
  });

  try {
    expect(checkIoredis).toThrow(/ioredis does not turn a command into bytes.*5\.3/);
  } finally {
    changed.mockRestore();
  }
});

it('refuses an ioredis whose connections do not end as a shutdown needs', () => {
  const changed = jest.spyOn(Redis.prototype, 'disconnect').mockImplementation(() => {});

  try {
    expect(checkIoredis).toThrow(/ioredis does not end a connection/);
  } finally {
    changed.mockRestore();
  }
});
