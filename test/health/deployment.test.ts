import { afterAll, afterEach, beforeAll, expect, it } from '@jest/globals';
import { RedisSentinelService } from 'nestjs-redis-sentinel';
import { RedisSentinelHealthIndicator } from 'nestjs-redis-sentinel/terminus';
import {
  type DeploymentNode,
  type SentinelDeployment,
  startSentinelDeployment,
} from 'nestjs-redis-sentinel/testing';
import { HealthModule } from '../../sample/health/health.module.js';
import { type HttpApp, PLATFORMS, startHttpApp } from '../support/http-app.js';
import { waitFor } from '../support/wait-for.js';

const LOGIN = { password: 'data-secret', sentinelPassword: 'sentinel-secret' };
const addressOf = ({ host, port }: DeploymentNode) => `${host}:${port}`;

let redis: SentinelDeployment;
let health: RedisSentinelHealthIndicator;
const apps: HttpApp[] = [];

const probeAll = (path = '/health') => Promise.all(apps.map(({ request }) => request(path)));
const untilHealthy = () =>
  waitFor(async () => (await probeAll()).every(({ body }) => body.status === 'ok'));

beforeAll(async () => {
  // Long enough for a frozen master to be probed before Sentinel replaces it.
  redis = await startSentinelDeployment({ ...LOGIN, downAfter: '5s' });
  for (const platform of PLATFORMS) {
    apps.push(await startHttpApp(platform, redis.options(), { imports: [HealthModule] }));
  }
  health = apps[0].app.get(RedisSentinelHealthIndicator);
  await untilHealthy();
});
afterEach(untilHealthy);
afterAll(async () => {
  await Promise.all(apps.map(({ app }) => app.close()));
  await redis.stop();
});

it('describes a sound deployment, without its credentials', async () => {
  const master = addressOf(await redis.master());
  const replicas = (await redis.replicas()).map(addressOf).sort();

  for (const { status, body } of await probeAll()) {
    expect(status).toBe(200);
    expect(body.details).toMatchObject({
      redis: { status: 'up', address: master, role: 'master', latencyMs: expect.any(Number) },
      sentinels: { status: 'up', known: 3, answering: 3, agree: true, canFailover: true },
      replication: { status: 'up', linked: 2 },
      memory: { status: 'up', usedBytes: expect.any(Number) },
    });
    expect(body.details.replication.replicas.map((one: any) => one.address).sort()).toEqual(
      replicas,
    );
    expect(JSON.stringify(body)).not.toContain('secret');
  }
});

it('opens no connection for 500 probes', async () => {
  const admins = [...redis.nodes, ...redis.sentinels].map((node) => redis.connect(node));
  const accepted = () =>
    Promise.all(
      admins.map(async (admin) => /total_connections_received:(\d+)/.exec(await admin.info())![1]),
    );
  const before = await accepted();

  const statuses = new Set();
  for (let round = 0; round < 25; round++) {
    const replies = await Promise.all(Array.from({ length: 10 }, () => probeAll()));
    for (const { body } of replies.flat()) statuses.add(body.status);
  }

  expect([...statuses]).toEqual(['ok']);
  expect(await accepted()).toEqual(before);
});

it('with the master frozen, answers that the master is ill and the sentinels are not', async () => {
  const master = await redis.master();
  await redis.freeze(master);
  const [full, ready, live] = await Promise.all(
    ['/health', '/health/ready', '/health/live'].map(probeAll),
  ).finally(() => redis.resume(master));

  for (const { status, body } of full) {
    expect(status).toBe(503);
    expect(body.error.redis.message).toBe(
      `The master at ${addressOf(master)} failed PING: no answer within 900 ms.`,
    );
    expect(body.info.sentinels).toMatchObject({ status: 'up', answering: 3 });
  }
  expect([...ready, ...live].map(({ status }) => status)).toEqual([503, 503, 200, 200]);
});

it('is degraded by a replica that lags or is lost, and down only past a threshold', async () => {
  const [replica] = await redis.replicas();
  const address = addressOf(replica);
  const check = async (options = {}) => (await health.replicationCheck('it', options)).it;
  await redis.freeze(replica);
  await apps[0].app.get(RedisSentinelService).client().set('large', 'x'.repeat(100_000));

  await waitFor(async () => (await check()).warning === `The replica at ${address} is silent.`);
  expect(await check({ maxLagBytes: 50_000 })).toMatchObject({
    status: 'down',
    message: expect.stringMatching(`^The replica at ${address} is 1\\d{5} bytes behind`),
  });

  await redis.kill(replica);
  await waitFor(async () => (await check()).warning === `The replica at ${address} is down.`);
  expect(await check({ minReplicas: 1 })).toMatchObject({ status: 'degraded', linked: 1 });
  expect(await check({ minReplicas: 2 })).toMatchObject({
    status: 'down',
    message: '1 of 2 replicas are linked, and minReplicas is 2.',
  });
  await redis.restart(replica);
});

it('names a sentinel that is frozen', async () => {
  const [sentinel] = redis.sentinels;
  await redis.freeze(sentinel);
  const { it: seen } = await health.sentinelCheck('it', { timeout: 400 });
  await redis.resume(sentinel);

  expect(seen).toMatchObject({ status: 'degraded', answering: 2, canFailover: true });
  expect(seen.sentinels[0]).toEqual({
    address: addressOf(sentinel),
    problem: 'no answer within 360 ms',
  });
});

it('goes on being up, with a warning, when the sentinel user may not run CKQUORUM', async () => {
  const allow = (rule: string) =>
    Promise.all(redis.sentinels.map((one) => redis.connect(one).acl('SETUSER', 'default', rule)));
  await allow('-sentinel|ckquorum');
  const { it: seen } = await health.sentinelCheck('it');
  await allow('+@all');

  expect(seen).toMatchObject({ status: 'degraded', answering: 3, canFailover: null });
  expect(seen.warning).toContain('+sentinel|ckquorum');
});

it('tells when the sentinels could not reach their quorum', async () => {
  const setQuorum = (quorum: number) =>
    Promise.all(
      redis.sentinels.map((one) =>
        redis.connect(one).call('SENTINEL', 'SET', 'mymaster', 'quorum', quorum),
      ),
    );
  await setQuorum(4);
  const { it: seen } = await health.sentinelCheck('it');
  await setQuorum(2);

  expect(seen).toMatchObject({ status: 'degraded', answering: 3, canFailover: false });
});

it('with only the sentinels down, answers that they are ill and the master is not', async () => {
  const master = await redis.master();
  await Promise.all(redis.sentinels.map((one) => redis.kill(one)));

  for (const { status, body } of await probeAll()) {
    expect([status, body.status, body.details.redis.status]).toEqual([200, 'degraded', 'up']);
    expect(body.details.sentinels).toMatchObject({
      status: 'degraded',
      warning: '0 of 3 sentinels answer. The sentinels could not authorise a failover.',
    });
  }
  expect((await health.sentinelCheck('it', { minSentinels: 2 })).it.status).toBe('down');

  await redis.kill(master);
  await waitFor(async () => (await health.sentinelCheck('it')).it.status === 'down');
  await redis.restart(master);
  await Promise.all(redis.sentinels.map((one) => redis.restart(one)));
});

it('tells when the sentinels name different masters', async () => {
  const [master, [replica]] = [await redis.master(), await redis.replicas()];
  const sentinel = redis.connect(redis.sentinels[2]);
  const monitor = async ({ host, port }: DeploymentNode) => {
    await sentinel.call('SENTINEL', 'REMOVE', 'mymaster');
    await sentinel.call('SENTINEL', 'MONITOR', 'mymaster', host, port, 2);
  };
  await monitor(replica);
  const { it: seen } = await health.sentinelCheck('it');
  await monitor(master);
  await sentinel.call('SENTINEL', 'SET', 'mymaster', 'auth-pass', LOGIN.password);

  expect(seen).toMatchObject({ status: 'degraded', agree: false });
  expect(seen.warning).toContain(`${addressOf(master)}, ${addressOf(replica)}`);
});

it('is degraded while a failover holds writes, and then names the new master', async () => {
  await redis.waitUntilReady();
  const failover = redis.failover();
  await waitFor(async () => (await health.pingCheck('it')).it.warning?.includes('failover'));
  const address = addressOf(await failover);

  await waitFor(async () => (await health.pingCheck('it')).it.address === address);
  await redis.waitUntilReady();
});
