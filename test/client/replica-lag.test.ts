import { expect, it } from '@jest/globals';
import { Latency } from '../../lib/client/replicas/latency.js';
import { waitFor } from '../support/wait-for.js';
import {
  master,
  masterNode,
  redis,
  replicas,
  start,
  untilReadFrom,
  withReplicationRelay,
} from './replica-deployment.js';

/** Resolves once the app has not been heard by the master for half a second. */
async function untilAtRest(): Promise<void> {
  const infos = async () => /cmdstat_info:calls=(\d+)/.exec(await master.info('commandstats'))![1];
  let [count, since] = [0, 0];
  await waitFor(async () => {
    // Each look counts itself.
    const now = Number(await infos());
    if (now > count + 1) since = performance.now();
    count = now;
    return performance.now() - since > 500;
  });
}

it('holds a tight maxReplicaLag for each client after a rest', () =>
  withReplicationRelay(async (relay) => {
    const { client, service } = await start({
      readFrom: 'replica',
      maxReplicaLag: '200ms',
      clients: { other: {} },
    });
    const clients = [client, service.client('other')];
    for (const one of clients) await untilReadFrom(one, ...replicas);
    await untilAtRest();
    relay.stall();
    await master.set('foreign', 'new');

    // With no fit replica the read waits, so it is the end of the stall that answers it.
    const writtenAt = performance.now();
    await waitFor(() => performance.now() - writtenAt > 500);
    const reads = Promise.all(clients.map((one) => one.get('foreign')));
    await waitFor(() => performance.now() - writtenAt > 600);
    relay.resume();

    expect(await reads).toEqual(['new', 'new']);
  }));

it('probes once for a lone read, not for a whole second', async () => {
  const { client } = await start();
  await untilAtRest();
  const replica = redis.connect(replicas[0]);
  await replica.config('RESETSTAT');
  const startedAt = performance.now();

  await client.get('k');
  await untilAtRest();

  const probes = /cmdstat_info:calls=(\d+)/.exec(await replica.info('commandstats'))![1];
  // Each of the three sentinels may have asked too.
  expect(Number(probes)).toBeLessThanOrEqual((performance.now() - startedAt) / 1000 + 5);
});

it('forgets a short round trip after a second of long ones', () => {
  const latency = new Latency();
  for (const ms of [1, 1, 1, 600]) latency.add(ms);
  expect(latency.ms).toBe(1);
  latency.add(600);
  expect(latency.ms).toBe(600);
});

it('reads from a fit replica when the master died during a rest', async () => {
  await master.set('k', 'v');
  await master.wait(2, 0);
  const options = { readFrom: 'masterPreferred', maxReplicaLag: '200ms', commandTimeout: '3s' };
  const { client } = await start(options);
  await untilAtRest();

  await redis.kill(masterNode);
  await waitFor(() => client.status !== 'ready');

  expect(await client.get('k')).toBe('v');
});
