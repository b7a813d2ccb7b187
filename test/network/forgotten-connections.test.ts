import { setImmediate } from 'node:timers/promises';
import { expect, it } from '@jest/globals';
import type { Redis } from 'ioredis';
import { RedisCache } from 'nestjs-redis-sentinel';
import { waitFor } from '../support/wait-for.js';
import { DURABLE, useNetwork, Writer } from './support.js';

const LONGEST_PAUSE_MS = 2_500;

const { redis, start } = useNetwork();
const master = () => redis.master[0].probe;

/** Forgets the app's connections, and expects `carryOn` to end soon after. */
async function expectShortPause(carryOn: () => Promise<unknown>): Promise<void> {
  await redis.network.forget(redis.deployment.servers);
  const forgottenAt = Date.now();
  await carryOn();
  expect(Date.now() - forgottenAt).toBeLessThan(LONGEST_PAUSE_MS);
}

async function blockedIds(): Promise<string[]> {
  const list = (await master().client('LIST')) as string;
  return [...list.matchAll(/^id=(\d+) .* flags=\w*b/gm)].map(([, id]) => id!);
}

/** A job pushed once the pop is blocked anew must not go to its forgotten connection. */
async function expectPopToMove(pop: () => Promise<unknown>): Promise<void> {
  const job = pop();
  const forgotten = await waitFor(async () => (await blockedIds())[0]);
  await expectShortPause(() =>
    waitFor(async () => (await blockedIds()).some((id) => id !== forgotten)),
  );
  await master().rpush('jobs', 'first');
  expect(await waitFor(() => job, { timeout: 5_000 })).toEqual(['jobs', 'first']);
}

async function expectToHearAgain(subscriber: Redis): Promise<void> {
  const heard: string[] = [];
  subscriber.on('message', (_channel, message) => heard.push(message));
  await subscriber.subscribe('news');
  await expectShortPause(() =>
    waitFor(async () => (await master().publish('news', 'hello')) && heard.includes('hello')),
  );
}

it('goes on with commands, and with exactlyOnce fails none', async () => {
  const plain = new Writer((await start()).client, 'plain');
  const durable = new Writer((await start(DURABLE)).client, 'durable');
  await Promise.all([plain.next(), durable.next()]);

  // The first may have been answered just before.
  const twoMore = (writer: Writer) => writer.next().then(() => writer.next());
  await expectShortPause(() => Promise.all([plain, durable].map(twoMore)));

  await redis.network.remember();
  for (const writer of [plain, durable]) {
    expect(await writer.audit(master())).toEqual({ lost: [], doubled: 0 });
  }
  expect(durable.errors).toEqual([]);
  for (const error of plain.errors) expect(error).toMatchObject({ code: 'OUTCOME_UNKNOWN' });
});

it('does not leave a blocked pop waiting', async () => {
  const { client } = await start();
  // Nobody can tell whether the forgotten connection was given a job.
  const popAgain = (error: unknown) => {
    expect(error).toMatchObject({ code: 'OUTCOME_UNKNOWN' });
    return client.blpop('jobs', 0);
  };
  await expectPopToMove(() => client.blpop('jobs', 0).catch(popAgain));
});

it('subscribes again, and reports the gap', async () => {
  const { client, events } = await start();
  await expectToHearAgain(client);
  await waitFor(() => events.some(({ type }) => type === 'subscription-gap'));
});

it("drops the cache's memory tier, and fills it again", async () => {
  const options = { ttl: '5m', memory: true };
  const { app } = await start();
  const read = () => app.get(RedisCache).get('price', options);
  // Only memory can answer within one turn of the event loop.
  const isFromMemory = async (value: number) =>
    (await Promise.race([setImmediate(), read()])) === value;
  await app.get(RedisCache).set('price', 1, options);
  await waitFor(() => isFromMemory(1));

  await expectShortPause(async () => {
    await (await start()).app.get(RedisCache).set('price', 2, options);
    await waitFor(() => isFromMemory(2));
  });
});

it('goes on with the commands of createConnection', async () => {
  const connection = (await start()).service.createConnection();
  await connection.set('greeting', 'hello');
  await expectShortPause(async () => expect(await connection.get('greeting')).toBe('hello'));
});

it('moves a blocked pop of createConnection', async () => {
  const connection = (await start()).service.createConnection();
  await expectPopToMove(() => connection.blpop('jobs', 0));
});

it('moves a subscription of createConnection', async () => {
  await expectToHearAgain((await start()).service.createConnection());
});
