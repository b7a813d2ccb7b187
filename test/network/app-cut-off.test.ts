import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it } from '@jest/globals';
import { DURABLE, useNetwork, Writer } from './support.js';

const { redis, start } = useNetwork();

// By itself, TCP would next try 12.6 s after the cut.
it('flows within a second of the return of a network that was gone for 7 s', async () => {
  const [plainApp, durableApp] = [await start(), await start(DURABLE)];
  const durable = new Writer(durableApp.client, 'durable');
  const writers = [
    durable,
    new Writer(plainApp.client, 'plain'),
    new Writer(plainApp.service.createConnection(), 'dedicated'),
  ];
  await Promise.all(writers.map((writer) => writer.next()));

  await redis.network.cut([redis.network.app], redis.deployment.servers);
  await sleep(7_000);
  const resumed = Promise.all(writers.map((writer) => writer.next()));
  await redis.network.heal();
  const healedAt = Date.now();

  for (const at of await resumed) expect(at - healedAt).toBeLessThan(1_000);
  expect(await durable.audit(redis.master[0].probe)).toEqual({ lost: [], doubled: 0 });
  expect(durable.errors).toEqual([]);
});
