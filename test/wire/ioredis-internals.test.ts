import { tracingChannel } from 'node:diagnostics_channel';
import { expect, it, jest } from '@jest/globals';
import fc from 'fast-check';
import { Command, Redis } from 'ioredis';
import { checkIoredis } from '../../lib/wire/check-ioredis.js';
import {
  commandBytes,
  divertPipeline,
  isTraced,
  mapReply,
  repliesInText,
  showToTracers,
  speedUpCommands,
} from '../../lib/wire/ioredis-internals.js';

/** The commands that ioredis makes for `build`, with nothing sent. */
function collect(build: (client: any, divert: (pipeline: any) => any) => Promise<unknown>) {
  const client = new Redis({ lazyConnect: true });
  const batches: Command[][] = [];
  const result = build(client, (pipeline) =>
    divertPipeline(pipeline, client, (all) => batches.push(all)),
  );
  return { batches, result };
}

it('hands over a transaction whole, and reshapes the replies inside it', async () => {
  const { batches, result } = collect((client, divert) =>
    divert(client.multi()).get('a').getBuffer('b').exec(),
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
  const { batches } = collect((client, divert) => {
    client.defineCommand('mine', { numberOfKeys: 0, lua: 'return 1' });
    return divert(client.pipeline()).mine().exec();
  });

  const sent = [1, 2].map(() => String(commandBytes(batches[0][0])).includes('return 1'));

  expect(sent).toEqual([true, true]);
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

it('makes the same commands by the quick way as ioredis does', () => {
  class Quick extends Redis {}
  speedUpCommands(Quick.prototype);
  const [stock, quick] = [Redis, Quick].map((Client) => {
    const client: any = new Client({ lazyConnect: true, keyPrefix: 'p:' });
    client.sendCommand = (command: Command) => [command.name, command.args, repliesInText(command)];
    return client;
  });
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
  );

  for (const args of fc.sample(fc.array(arg, { maxLength: 8 }), { seed: 20261220, numRuns: 40 })) {
    const made = (client: any) =>
      names.flatMap((name: string) => [client[name](...args), client[`${name}Buffer`](...args)]);
    expect(JSON.stringify(made(quick))).toBe(JSON.stringify(made(stock)));
  }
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
