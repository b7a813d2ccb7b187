import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it } from '@jest/globals';
import { waitFor } from '../support/wait-for.js';
import { DURABLE, useNetwork, Writer } from './support.js';

const { redis, start } = useNetwork();

/** Runs a default app and a durable one through a cut that gets the master replaced. */
async function writeThrough(cut: () => Promise<unknown>) {
  const [plainApp, durableApp] = [await start(), await start(DURABLE)];
  const plain = new Writer(plainApp.client, 'plain');
  const durable = new Writer(durableApp.client, 'durable');
  await Promise.all([plain.next(), durable.next()]);

  await cut();
  await redis.network.heal();
  const [master] = (await redis.deployment.recover()).master;
  expect(master).not.toBe(redis.master[0]);
  await Promise.all([plain.next(), durable.next()]);

  expect(await durable.audit(master.probe)).toEqual({ lost: [], doubled: 0 });
  expect(durableApp.events.map(({ type }) => type)).not.toContain('writes-lost');

  const { lost, doubled } = await plain.audit(master.probe);
  const report = await waitFor(() => plainApp.events.find((event) => event.type === 'writes-lost'));
  expect(doubled).toBe(0);
  expect(report.client).toBe('default');
  expect(report.atMost).toBeGreaterThanOrEqual(lost.length);
  expect(lost.length).toBeGreaterThan(0);
  expect(Number(report.since)).toBeLessThanOrEqual(lost[0]!);
  return { events: plainApp.events.map(({ type }) => type), durableErrors: durable.errors };
}

it('reports isolation and then the loss, when the app is cut off with the master for 12 s', async () => {
  const { events } = await writeThrough(async () => {
    await redis.network.cut([redis.network.app, ...redis.master], redis.replicas.flat());
    await sleep(12_000);
  });

  const reports = events.filter((type) => type === 'master-isolated' || type === 'writes-lost');
  expect(reports).toEqual(['master-isolated', 'writes-lost']);
});

it("reports the loss, when only the master's host is cut from the other hosts", async () => {
  const { durableErrors } = await writeThrough(async () => {
    await redis.network.cut(redis.master, redis.replicas.flat());
    await redis.deployment.timeline.waitFor('+switch-master', 0, 30_000);
  });

  expect(durableErrors).toEqual([]);
});
