import { tracingChannel } from 'node:diagnostics_channel';
import { afterAll, beforeAll, expect, it } from '@jest/globals';
import fc from 'fast-check';

const SCRIPT = { numberOfKeys: 1, lua: "return {redis.call('INCR', KEYS[1]), unpack(ARGV)}" };
const SEEDED = { seed: 20261220, numRuns: 150 };

/** Some fail when they run, by the type of their key, and two when they are queued. */
const STEPS: unknown[][] = [
  ['set', 'a', 'größe'],
  ['set', 'a', Buffer.from([0xff, 0])],
  ['set', 'a', 'é'.padStart(70_000, 'v')],
  ['set', 'a', 'Ł'.padStart(3_000, 'v')],
  ['set', 'a', 7, 'EX', 100],
  ['get', 'a'],
  ['getBuffer', 'a'],
  ['incr', 'a'],
  ['del', ['a', 'h']],
  ['mget', ['a', 'h'], 'n'],
  ['mset', new Map([['a', 1]])],
  ['hset', 'h', { f: 1, constructor: 'x' }],
  ['hset', 'a', 'f', null],
  ['hgetall', 'h'],
  ['hgetallBuffer', 'h'],
  ['call', 'GET', 'a'],
  ['count', 'n', ['x', 2]],
  ['countBuffer', 'n', 'y'],
  ['ping'],
  ['echo', 'QUEUED'],
  ['get', 'a', 'b'],
  ['hset', 'h'],
];

const step = fc.record({ call: fc.constantFrom(...STEPS), hasCallback: fc.boolean() });
const steps = fc.array(step, { maxLength: 6 });
const program = fc.record({
  open: fc.constantFrom('pipeline', 'multi'),
  given: fc.option(fc.array(fc.constantFrom(...STEPS), { maxLength: 3 }), { nil: undefined }),
  steps,
  /** A transaction inside a pipeline. */
  inner: fc.option(steps),
  close: fc.constantFrom('exec', 'execBuffer'),
});
type Program = typeof program extends fc.Arbitrary<infer T> ? T : never;

/** Errors and Buffers as plain data. */
function plain(value: any): unknown {
  if (Buffer.isBuffer(value)) return { hex: value.toString('hex') };
  if (Array.isArray(value)) return value.map(plain);
  if (value?.message === undefined)
    return value && typeof value === 'object' ? Object.entries(value).map(plain) : value;
  return [value.name, value.message, plain(value.command), plain(value.previousErrors)];
}

/** All that a caller can see of a run. */
async function observe(client: any, { open, given, steps, inner, close }: Program) {
  const callbacks: Record<string, unknown> = {};
  const noteAs =
    (name: string) =>
    (...args: unknown[]) =>
      (callbacks[name] = plain(args));
  const batch = client[open](given);
  const add = (list: Program['steps']) => {
    for (const { call, hasCallback } of list) {
      const [method, ...args] = call as [string];
      const callback = hasCallback ? [noteAs(`step ${batch.length}`)] : [];
      expect(batch[method](...args, ...callback)).toBe(batch);
    }
  };
  add(steps);
  if (open === 'pipeline' && inner) {
    batch.multi();
    add(inner);
    batch.exec(...(inner.length % 2 ? [noteAs('inner')] : []));
  }
  const { length } = batch;
  const outcome = await batch[open === 'multi' ? close : 'exec'](noteAs('end')).then(
    (results: unknown) => ({ results: plain(results) }),
    (error: unknown) => ({ error: plain(error) }),
  );
  return { length, outcome, callbacks, stored: plain(await client.mgetBuffer('a', 'n')) };
}

/** Holds the shared client's batches against those of whichever ioredis the test file has loaded. */
export function testPipelineParity(): void {
  let stop: () => Promise<void>;
  let ours: any, other: any, stock: any, Pipeline: any;

  beforeAll(async () => {
    const ioredis = await import('ioredis');
    const { startSentinelDeployment } = await import('nestjs-redis-sentinel/testing');
    const { closeApps, startApp } = await import('../support/app.js');
    const redis = await startSentinelDeployment({ replicas: 0, sentinels: 1 });
    stop = async () => {
      stock?.disconnect();
      await closeApps();
      await redis.stop();
    };
    const { host, port } = await redis.master();
    Pipeline = ioredis.Pipeline;
    stock = new ioredis.Redis({ host, port, db: 1, keyPrefix: 'p:' });
    ours = (await startApp({ ...redis.options(), keyPrefix: 'p:' })).client;
    other = (await startApp(redis.options())).client;
    for (const client of [ours, other, stock]) client.defineCommand('count', SCRIPT);
  });
  afterAll(() => stop());

  it('gives the results, errors and callbacks that ioredis gives', () =>
    fc.assert(
      fc.asyncProperty(program, async (one) => {
        expect(await observe(ours, one)).toEqual(await observe(stock, one));
      }),
      SEEDED,
    ));

  it('keeps a reply in Buffers whole while later ones are read, whatever its size', async () => {
    const values = [1, 5_000, 300_000, 900_000].map((size, at) => Buffer.alloc(size, `${at}é`));
    for (const [at, value] of values.entries()) await ours.set(`size:${at}`, value);

    const replies: Buffer[] = [];
    for (const at of values.keys()) replies.push(await ours.getBuffer(`size:${at}`));

    expect(replies.map((reply, at) => reply.equals(values[at]))).toEqual([true, true, true, true]);
  });

  it('is a Pipeline, which takes scripts of its own', async () => {
    for (const batch of [ours.pipeline(), ours.multi(), stock.pipeline(), stock.multi()]) {
      batch.defineCommand('own', { numberOfKeys: 0, lua: 'return 5' });

      expect(batch).toBeInstanceOf(Pipeline);
      expect(await batch.own().exec()).toEqual([[null, 5]]);
    }
  });

  it("has the commands that were added to its client, and no other client's", async () => {
    ours.addBuiltinCommand('ECHO');
    ours.defineCommand('late', { numberOfKeys: 0, lua: 'return 6' });

    expect(await ours.master.multi().ECHO('a').late().exec()).toEqual([
      [null, 'a'],
      [null, 6],
    ]);
    expect([stock.pipeline().late, other.pipeline().late]).toEqual([undefined, undefined]);
  });

  it('runs once, however often exec() is called', async () => {
    for (const batch of [ours.pipeline(), ours.multi()]) {
      await batch.incr('once').exec();
      await batch.exec();
      await batch.ping().exec();
    }

    expect(await ours.get('once')).toBe('2');
  });

  it("shows a transaction on ioredis's diagnostics channel", async () => {
    const seen: unknown[] = [];
    const asyncEnd = ({ batchMode, batchSize, result, error }: any) =>
      seen.push({ batchMode, batchSize, result, error: error?.message });
    tracingChannel('ioredis:batch').subscribe({ asyncEnd } as any);
    for (const client of [ours, stock]) {
      await client.multi().ping().echo('hi').exec();
      await client
        .multi()
        .get()
        .exec()
        .catch(() => {});
    }
    tracingChannel('ioredis:batch').unsubscribe({ asyncEnd } as any);

    expect(seen).toHaveLength(4);
    expect(seen.slice(0, 2)).toEqual(seen.slice(2));
  });
}
