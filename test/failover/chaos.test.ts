import { afterAll, beforeAll, expect, it } from '@jest/globals';
import fc from 'fast-check';
import { type SentinelDeployment, startSentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { closeApps, startApp } from '../support/app.js';
import { FLAWLESS, startLoad } from '../support/load.js';
import { type Relay, startRelay } from '../support/relay.js';

const SEED = Number(process.env.CHAOS_SEED ?? 20261220);

let redis: SentinelDeployment;
const relays = new Map<string, Relay>();
beforeAll(async () => {
  redis = await startSentinelDeployment({ downAfter: '700ms' });
  for (const node of redis.nodes) relays.set(`${node.host}:${node.port}`, await startRelay(node));
});
afterAll(async () => {
  await closeApps();
  await Promise.all([...relays.values()].map((relay) => relay.close()));
  await redis.stop();
});

it(`sees no error, no lost write and no doubled write under random faults (seed ${SEED})`, async () => {
  const { client, service } = await startApp({
    ...redis.options(),
    natMap: (address) => relays.get(address),
    waitForReplicas: 1,
    exactlyOnce: true,
    commandTimeout: '30s',
  });
  const load = startLoad(client, { counter: 'counter' });
  const masterRelay = async () => relays.get(`127.0.0.1:${(await redis.master()).port}`)!;
  const faults = {
    async kill() {
      const node = await redis.killMaster();
      await load.progress();
      await redis.restart(node);
    },
    async freeze() {
      const node = await redis.freezeMaster();
      await load.progress();
      await redis.resume(node);
    },
    failover: () => redis.failover(),
    dropReply: async () => (await masterRelay()).dropNextReply('rpush'),
    dropConfirmation: async () => (await masterRelay()).dropNextReply('WAIT'),
    hangUp: async () => (await masterRelay()).hangUp(),
  };
  const names = Object.keys(faults) as (keyof typeof faults)[];
  const all = [
    ...names,
    ...names.slice(3),
    ...fc.sample(fc.constantFrom(...names), { seed: SEED, numRuns: 3 }),
  ];
  const [plan] = fc.sample(fc.shuffledSubarray(all, { minLength: all.length }), {
    seed: SEED,
    numRuns: 1,
  });

  for (const name of plan) {
    await load.progress();
    await faults[name]();
    await load.progress();
    await redis.waitUntilReady();
  }

  expect(await load.audit()).toEqual(FLAWLESS);
  expect(Number(await client.get('counter'))).toBe(load.acknowledged.length);
  expect(service.stats().retries).toBeGreaterThan(0);
}, 150_000);
