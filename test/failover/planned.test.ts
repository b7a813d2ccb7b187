import { afterAll, afterEach, beforeAll, beforeEach, expect, it } from '@jest/globals';
import { type SentinelDeployment, startSentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { closeApps, startApp } from '../support/app.js';
import { FLAWLESS, startLoad } from '../support/load.js';
import { waitFor } from '../support/wait-for.js';

let redis: SentinelDeployment;
beforeAll(async () => void (redis = await startSentinelDeployment()));
beforeEach(async () => {
  await redis.waitUntilReady();
  await redis.connect(await redis.master()).flushall();
});
afterEach(closeApps);
afterAll(() => redis.stop());

it('loses no acknowledged write and fails no call, and each client stays on its database', async () => {
  const { service, events, log } = await startApp({
    ...redis.options(),
    clients: { one: { db: 1 }, two: { db: 2 } },
  });
  const loads = [service.client('one'), service.client('two'), service.db(3)].map((client) =>
    startLoad(client),
  );
  await loads[0].progress();

  const master = await redis.failover();
  await Promise.all(loads.map((load) => load.progress()));

  for (const load of loads) expect(await load.audit()).toEqual(FLAWLESS);
  expect(await redis.connect(master).dbsize()).toBe(0);
  expect(service.topology().master).toEqual({ host: master.host, port: master.port });
  expect(events.map(({ type }) => type)).toEqual(['failover-started', 'master-changed']);
  expect(log.filter((line) => line.includes("'mymaster'"))).toHaveLength(2);
  expect(service.stats().heldMs).toBeGreaterThan(0);
});

it('answers reads of other keys while it holds writes, and keeps a read behind its write', async () => {
  const { client, service } = await startApp(redis.options());
  await client.mset({ held: 'old', other: 'here' });
  const failover = redis.failover();
  await waitFor(() => service.topology().failoverInProgress);

  const write = client.set('held', 'new');
  const readBehind = client.get('held');
  expect(await client.get('other')).toBe('here');
  expect(service.stats().queueDepth).toBe(2);

  expect(await Promise.all([write, readBehind])).toEqual(['OK', 'new']);
  await failover;
});

it('holds writes when it starts in the middle of a failover, knowing only a bystander', async () => {
  // One replica only: on Redis 7.0, one that is repointed as its pause ends may never apply a write.
  const own = await startSentinelDeployment({ replicas: 1 });
  try {
    const [leader, bystander] = own.sentinels;
    const [replica] = await own.replicas();
    // Paused, it takes its promotion late, which leaves time to start.
    await own.connect(replica).client('PAUSE', 600);
    await own.connect(leader).call('SENTINEL', 'FAILOVER', 'mymaster');

    const { client, events } = await startApp({ sentinels: [bystander] });
    await client.set('first', 'write');

    expect(events.map(({ type }) => type)).toEqual(['failover-started', 'master-changed']);
    expect(await own.connect(replica).get('first')).toBe('write');
  } finally {
    await closeApps();
    await own.stop();
  }
});

it('moves a blocked pop to the new master, without holding up other calls', async () => {
  const { client } = await startApp({ ...redis.options(), commandTimeout: '1s' });
  const old = redis.connect(await redis.master());
  const pop = client.blpop('jobs', 20);
  await waitFor(async () => (await old.info('clients')).includes('blocked_clients:1'));
  expect(await client.get('other')).toBeNull();

  const master = redis.connect(await redis.failover());
  await waitFor(async () => (await master.info('clients')).includes('blocked_clients:1'));
  await master.rpush('jobs', 'job');

  expect(await pop).toEqual(['jobs', 'job']);
});

it('holds the writes of createConnection() too', async () => {
  const { service } = await startApp(redis.options());
  const load = startLoad(service.createConnection());
  await load.progress();

  await redis.failover();
  await load.progress();

  expect(await load.audit()).toEqual(FLAWLESS);
});

it('takes a write, a transaction, a script and a pop from a master demoted by hand to the real one', async () => {
  const { client } = await startApp(redis.options());
  const old = redis.connect(await redis.master());
  const pop = client.blpop('jobs', 20);
  await waitFor(async () => (await old.info('clients')).includes('blocked_clients:1'));
  const [replica] = await redis.replicas();
  await old.replicaof(replica.host, replica.port);

  const results = Promise.all([
    client.incr('n'),
    client.multi().incr('n').rpush('jobs', 'job').exec(),
    client.eval("return redis.call('incr', KEYS[1])", 1, 'n'),
    client.multi().eval("return redis.call('incr', KEYS[1])", 1, 'n').exec(),
    client.get('n'),
  ]);
  await waitFor(async () => (await old.info('errorstats')).includes('READONLY'));
  await redis.connect(redis.sentinels[0]).call('SENTINEL', 'FAILOVER', 'mymaster');

  expect(await results).toEqual([
    1,
    [
      [null, 2],
      [null, 1],
    ],
    3,
    [[null, 4]],
    '4',
  ]);
  expect(await pop).toEqual(['jobs', 'job']);
});
