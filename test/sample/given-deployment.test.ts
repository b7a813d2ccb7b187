import { afterEach, describe, expect, it } from '@jest/globals';
import { startSentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';
import { type Sample, startSample } from './sample-process.js';

let sample: Sample;
afterEach(async () => void (await sample.stop()));

it('serves customers on TLS with passwords through a killed master', async () => {
  const secrets = { password: 'data secret', sentinelPassword: 'sentinel secret' };
  const redis = await startSentinelDeployment({ tls: true, ...secrets });
  try {
    sample = await startSample(redis.env());
    const customerOf = (id: string) => ({ customerID: id, firstName: 'Zoë', lastName: id });
    const [before, during] = [customerOf('before'), customerOf('during')];
    expect(await sample.call('/set', before)).toEqual([200, before]);
    for (const replica of await redis.replicas()) {
      const raw = redis.connect(replica);
      await waitFor(() => raw.exists('customer:before'));
    }

    const killed = await redis.killMaster();
    const answers = await Promise.all([sample.call('/set', during), sample.call('/get/before')]);
    expect(answers).toEqual([
      [200, during],
      [200, before],
    ]);
    expect(await sample.call('/')).toEqual([200, { before, during }]);

    const state = await sample.state();
    const { port } = await redis.master();
    expect(port).not.toBe(killed.port);
    expect(state.nodes[0]).toMatchObject({ role: 'master', state: 'up', port });
    expect(JSON.stringify(state) + sample.output()).not.toContain('secret');
    expect(await sample.stop()).toMatchObject({ status: 0 });
  } finally {
    await redis.stop();
  }
});

describe('the dashboard, on a server of the user', () => {
  const server = useServer();

  it('has no fault routes, and writes nothing unasked', async () => {
    sample = await startSample({ REDIS_URL: server.url });
    expect(await sample.state()).toMatchObject({ hasFaults: false, writers: [] });
    for (const path of ['failover', `nodes/${server.relay.port}/kill`]) {
      expect(await sample.call(`/dashboard/${path}`, {})).toMatchObject([404, {}]);
    }
    expect(sample.printedEnv()).toEqual({});
    await sample.stop();
    expect(await server.raw.info('commandstats')).not.toMatch(/hincrby|expire|unlink/);
  });

  it('if asked, writes while it is watched, counts what Redis really holds, and cleans up', async () => {
    sample = await startSample({ REDIS_URL: server.url, DASHBOARD_LOAD: 'true' });
    expect(await server.raw.dbsize()).toBe(0);
    await sample.watchUntil(({ writers }) => writers[0].acknowledged > 20);
    const [key] = await server.raw.keys('*');
    await server.raw.multi().hdel(key, '0', '1', '2').hincrby(key, '3', 2).exec();

    const { writers } = await sample.watchUntil(({ writers }) => writers[0].lost);
    expect(writers).toMatchObject([{ lost: 3, doubled: 2, unknown: 0, failed: 0 }]);
    await waitFor(async () => (await server.raw.ttl(key)) > 0);

    await waitFor(async () => (await server.raw.dbsize()) === 0);
    const calls = Number(/hincrby:calls=(\d+)/.exec(await server.raw.info('commandstats'))![1]);
    const [after] = (await sample.state()).writers;
    expect(after).toMatchObject({ acknowledged: calls - 1, lost: 3, doubled: 2 });

    await waitFor(() => server.raw.dbsize());
    expect(await sample.stop()).toMatchObject({ status: 0 });
    expect(await server.raw.dbsize()).toBe(0);
  });
});
