import { expect, it } from '@jest/globals';
import {
  RedisSentinelHealthIndicator,
  RedisSentinelHealthModule,
} from 'nestjs-redis-sentinel/terminus';
import { startApp } from '../support/app.js';
import { waitFor } from '../support/wait-for.js';
import { ofType, useDeployment } from './support.js';

const used = useDeployment({ replicas: 1, downAfter: '20s' });

const infoCalls = async (marker: string, during: () => Promise<unknown>) => {
  const monitor = await (await used.master()).monitor();
  const seen: string[][] = [];
  monitor.on('monitor', (_time, args) => seen.push(args));
  await during();
  await (await used.master()).echo(marker);
  await waitFor(() => seen.some((args) => args[1] === marker));
  monitor.disconnect();
  return seen.filter((args) => args.includes('persistence')).length;
};

it('asks at most once a second while it writes, and never while it only reads', async () => {
  const { client } = await used.start();
  const repeat = (call: () => Promise<unknown>) => async () => {
    for (const end = Date.now() + 1200; Date.now() < end;) await call();
  };

  expect(
    await infoCalls(
      'read',
      repeat(() => client.get('n')),
    ),
  ).toBe(0);
  const startedAt = Date.now();
  const calls = await infoCalls(
    'wrote',
    repeat(() => client.incr('n')),
  );
  expect(calls).toBeGreaterThan(0);
  expect(calls).toBeLessThanOrEqual(Math.ceil((Date.now() - startedAt) / 1000));
});

it('says nothing when the master comes back with its data, and tells when it comes back empty', async () => {
  const { redis } = used;
  const startedAt = Date.now() - 5;
  const { client, service, events, log } = await used.start();
  const master = await redis.master();
  for (let i = 0; i < 9; i++) await client.incr('n');

  await redis.restart(master);
  expect(await client.incr('n')).toBe(10);
  expect(ofType(events, 'writes-lost')).toEqual([]);

  await redis.restart(master, { empty: true });
  expect(await client.incr('n')).toBe(1);
  const [lost, ...more] = ofType(events, 'writes-lost');
  expect([lost, more]).toEqual([
    { type: 'writes-lost', client: 'default', since: expect.any(Date), atMost: 10 },
    [],
  ]);
  expect(+lost.since).toBeGreaterThanOrEqual(startedAt);
  expect(log).toContainEqual(expect.stringMatching(/^error: .*lost acknowledged writes/));
  expect(service.stats().writeLosses).toBe(1);
});

it('tells each client whose writes a promoted replica lacks, and none that changed nothing', async () => {
  const { redis } = used;
  const { service, events } = await used.start({ clients: { script: {}, idle: {}, vain: {} } });
  const [plain, script, idle, vain] = ['default', 'script', 'idle', 'vain'].map((name) =>
    service.client(name),
  );
  const [master, [replica]] = [await used.master(), await redis.replicas()];
  await Promise.all([plain.set('kept', 1), idle.set('kept', 1)]);
  await idle.wait(1, 0);
  // The replica loses its link and may not log in again.
  await master.acl('SETUSER', 'deployment-admin', '-psync', '-sync');
  await master.client('KILL', 'TYPE', 'replica');

  const cutAt = Date.now();
  let gone = 0;
  while (Date.now() - cutAt < 2200) {
    await plain.hset('hash', 'field', ++gone);
    await script.eval("return redis.call('incr', KEYS[1])", 1, 'n');
    await Promise.all([vain.del('missing'), vain.set('kept', 2, 'NX'), vain.publish('news', 'x')]);
  }
  await redis.connect(redis.sentinels[0]).call('SENTINEL', 'FAILOVER', 'mymaster');
  await waitFor(() => service.topology().master!.port === replica.port);
  await Promise.all([plain, script, idle, vain].map((client) => client.ping()));
  await redis.restart(redis.nodes.find((node) => node !== replica)!);

  const lost = ofType(events, 'writes-lost');
  expect(lost.map(({ client }) => client).sort()).toEqual(['default', 'script']);
  for (const { atMost, since } of lost) {
    expect(atMost).toBeGreaterThanOrEqual(gone);
    expect(+since).toBeLessThanOrEqual(cutAt + 1000);
  }
});

it('reports a master that neither most sentinels nor a replica vouches for, and stays available', async () => {
  const { redis } = used;
  const { options, byPort } = await used.behindRelays(redis.sentinels.slice(1));
  const { app, client, service, events } = await startApp(options, {
    imports: [RedisSentinelHealthModule],
  });
  const ping = async () => (await app.get(RedisSentinelHealthIndicator).pingCheck('redis')).redis;
  const [replica] = await redis.replicas();
  for (const relay of byPort.values()) relay.stall();
  await redis.kill(replica);

  await waitFor(() => ofType(events, 'master-isolated').length > 0);
  expect(await client.incr('n')).toBe(1);
  expect(await ping()).toMatchObject({
    isolated: true,
    warning: expect.stringContaining('isolated'),
  });

  await redis.restart(replica);
  await waitFor(() => ofType(events, 'master-confirmed').length > 0);
  expect(await ping()).toMatchObject({ status: 'up' });
  expect(service.stats()).toMatchObject({ isolations: 1, writeLosses: 0 });
});

it('neither reads from nor reports a master that comes back empty while it is being replaced', async () => {
  const { redis } = used;
  const { client, service, events } = await used.start();
  const [master, [replica]] = [await redis.master(), await redis.replicas()];
  await client.set('kept', 'yes');
  await client.wait(1, 0);
  const slow = redis.connect(replica);

  await redis.connect(redis.sentinels[0]).call('SENTINEL', 'FAILOVER', 'mymaster');
  await waitFor(async () => (await slow.role())[0] === 'master');
  // Sentinel is slow to hear of the promotion.
  await slow.client('PAUSE', 1500);

  await redis.restart(master, { empty: true });

  expect(await client.get('kept')).toBe('yes');
  expect(service.topology().master!.port).toBe(replica.port);
  await redis.waitUntilReady();
  expect(ofType(events, 'writes-lost')).toEqual([]);
});

it('says nothing when a server whose queue was drained comes back as empty as it was', async () => {
  const { client, events } = await used.start();
  await client.rpush('jobs', 'job');
  await client.lpop('jobs');

  await used.redis.restart(await used.redis.master());

  expect(await client.exists('jobs')).toBe(0);
  expect(ofType(events, 'writes-lost')).toEqual([]);
});
