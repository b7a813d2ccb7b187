// What the manual says holds under load, with each app in a process of its own.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { afterAll, beforeAll, beforeEach, expect, it } from '@jest/globals';
import type { Redis } from 'ioredis';
import { type SentinelDeployment, startSentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { waitFor } from '../support/wait-for.js';
import { callsOf, crowd, PREFIX, sentBytes } from './support.js';

const MAX_HEAP_MB = 256;

let redis: SentinelDeployment;
let raw: Redis;
let apps: Awaited<ReturnType<typeof startProcess>>[];

async function startProcess() {
  const child = fork(
    new URL('fixtures/bounds-worker.js', import.meta.url),
    [redis.options().url!],
    {
      execArgv: [`--max-old-space-size=${MAX_HEAP_MB}`],
    },
  );
  const exit = once(child, 'exit');
  const replies: ((result: any) => void)[] = [];
  await once(child, 'message');
  child.on('message', ({ id, result }: any) => replies[id](result));
  return {
    run: (task: string, ...args: unknown[]) =>
      new Promise<any>((resolve, reject) => {
        child.send({ id: replies.push(resolve) - 1, task, args });
        void exit.then((how) => reject(new Error(`The app ended: ${how.join()}`)));
      }),
    stop: () => (child.connected && child.disconnect(), exit),
  };
}

const inAll = (task: string, ...args: unknown[]) =>
  Promise.all(apps.map((app) => app.run(task, ...args)));

/** Resolves once each app stores and serves, and so owes Redis nothing. */
const allInUse = () =>
  crowd(apps.length, (i) =>
    waitFor(() =>
      apps[i].run('set', `probe${i}`, true).then(() => apps[i].run('get', `probe${i}`)),
    ),
  );

beforeAll(async () => {
  redis = await startSentinelDeployment({ sentinels: 0, config: { appendonly: 'no' } });
  raw = redis.connect(redis.nodes[0]);
  apps = await crowd(3, startProcess);
});
beforeEach(allInUse);
afterAll(async () => {
  await Promise.all(apps.map((app) => app.stop()));
  await redis.stop();
});

it('a value crosses the network once for each process that waits for it', async () => {
  const [loader, ...others] = apps;
  await loader.run('startLoad', 'large');
  await raw.config('RESETSTAT');
  const waiting = others.map((app) => app.run('lengths', 'large', 200));
  // Each process reads once and claims once, and each of these asks for the time.
  await waitFor(async () => (await callsOf({ raw }, 'time')) >= 2 * others.length);
  await loader.run('finishLoad', 500_000);
  expect((await Promise.all(waiting)).flat()).toEqual(Array(400).fill(500_000));
  expect(Math.floor((await sentBytes({ raw })) / 500_000)).toBe(others.length);
});

it('an eviction reaches another spelling, and a restart from a snapshot does not undo it', async () => {
  const [writer, evictor, reader] = apps;
  await writer.run('set', ['acme', 7], 'old');
  await writer.run('set', 'bystander', 'kept');
  await raw.save();
  await evictor.run('delete', ['acme', '7']);
  expect(await reader.run('get', ['acme', 7])).toBeUndefined();

  await redis.kill(redis.nodes[0]);
  await redis.restart(redis.nodes[0]);
  raw = redis.connect(redis.nodes[0]);
  await allInUse();
  expect(await reader.run('get', ['acme', 7])).toBeUndefined();
  expect(await reader.run('get', 'bystander')).toBe('kept');
});

it(`100,000 sets at once, and as many deletes, go through in a heap of ${MAX_HEAP_MB} MB`, async () => {
  const [writer, evictor, reader] = apps;
  const count = () => raw.eval(`return #redis.call('KEYS', ARGV[1])`, 0, `${PREFIX}entry::k*`);
  await reader.run('set', 'bystander', 'kept');
  await writer.run('setMany', 100_000);
  expect(await count()).toBe(100_000);
  await evictor.run('deleteMany', 100_000);
  expect([await count(), await reader.run('get', 'bystander')]).toEqual([0, 'kept']);
}, 180_000);

it('a key has at most two loads in a process, through evictions, failures and a frozen Redis', async () => {
  const runs = async () => (await inAll('loads')).reduce((sum, loads) => sum + loads.runs, 0);
  async function evictUntil(moreRuns: number) {
    const enough = (await runs()) + moreRuns;
    await waitFor(() => inAll('evictTag', 'hot').then(async () => (await runs()) >= enough));
  }
  await inAll('startTraffic');
  await evictUntil(30);
  await redis.freeze(redis.nodes[0]);
  await evictUntil(30).finally(() => redis.resume(redis.nodes[0]));
  await evictUntil(30);
  await inAll('stopTraffic');
  expect(Math.max(...(await inAll('loads')).map(({ peak }) => peak))).toBe(2);
});
