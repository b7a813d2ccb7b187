import { afterAll, afterEach, beforeAll, expect, it } from '@jest/globals';
import { HealthIndicatorService } from '@nestjs/terminus';
import { Test } from '@nestjs/testing';
import { RedisSentinelModule } from 'nestjs-redis-sentinel';
import {
  RedisSentinelHealthIndicator,
  RedisSentinelHealthModule,
} from 'nestjs-redis-sentinel/terminus';
import { type SentinelDeployment, startSentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { closeApps, startApp } from '../support/app.js';
import { type Relay, startRelay } from '../support/relay.js';
import { waitFor } from '../support/wait-for.js';

const CHECKS = ['pingCheck', 'sentinelCheck', 'replicationCheck', 'memoryCheck'] as const;

let redis: SentinelDeployment;
let admin: ReturnType<SentinelDeployment['connect']>;
let relay: Relay;

beforeAll(async () => {
  redis = await startSentinelDeployment({ sentinels: 0, username: 'shop', password: 'secret' });
  admin = redis.connect(redis.nodes[0]);
  relay = await startRelay(redis.nodes[0]);
});
afterEach(async () => {
  relay.resume();
  await closeApps();
  await admin.acl('SETUSER', 'shop', '+@all');
  await admin.config('SET', 'maxmemory', '0');
});
afterAll(() => relay.close().then(() => redis.stop()));

async function startChecks(options = {}) {
  const url = `redis://shop:secret@127.0.0.1:${relay.port}`;
  const { app } = await startApp({ url, ...options }, { imports: [RedisSentinelHealthModule] });
  const health = app.get(RedisSentinelHealthIndicator);
  const check = async (name: (typeof CHECKS)[number], how?: any) =>
    (await health[name]('it', how)).it;
  return { app, check };
}

it('finds nothing amiss with a single server, unless more was asked for', async () => {
  const { check } = await startChecks({ clients: { durable: { waitForReplicas: 1 } } });

  for (const name of CHECKS) expect(await check(name)).toMatchObject({ status: 'up' });
  expect((await check('sentinelCheck', { minSentinels: 1 })).status).toBe('down');
  expect((await check('replicationCheck', { minReplicas: 1 })).status).toBe('down');
  expect((await check('replicationCheck', { client: 'durable' })).message).toBe(
    '0 of 0 replicas are linked, and waitForReplicas is 1.',
  );
});

it('sends a frozen server one question, however many probes come', async () => {
  const { check } = await startChecks();
  await admin.config('RESETSTAT');
  await redis.freeze(redis.nodes[0]);
  const seen = [];
  for (let round = 0; round < 10; round++) {
    const probes = Array.from({ length: 50 }, () => check('pingCheck', { timeout: 20 }));
    seen.push(...(await Promise.all(probes)));
  }
  const last = check('pingCheck', { timeout: '10s' });
  await redis.resume(redis.nodes[0]);

  expect(seen.filter(({ status }) => status === 'down')).toHaveLength(500);
  expect((await last).status).toBe('up');
  expect(await admin.info('commandstats')).toContain('cmdstat_hello:calls=1,');
});

it('lets the client leave a dead socket that no command of the app would find', async () => {
  const { check } = await startChecks({ commandTimeout: 100 });
  const before = await admin.client('LIST');
  relay.stall();
  await waitFor(async () => !(await check('pingCheck', { timeout: 20 })).message.includes('PING'));
  relay.resume();

  await waitFor(async () => (await check('pingCheck')).status === 'up');
  const idOf = (list: unknown) =>
    /id=(\d+).* name=nestjs-redis-sentinel:default/.exec(`${list}`)![1];
  expect(idOf(await admin.client('LIST'))).not.toBe(idOf(before));
});

it('is down when the node is no master', async () => {
  const { check } = await startChecks();
  await admin.replicaof(redis.nodes[0].host, redis.nodes[0].port);
  const seen = [await check('pingCheck'), await check('replicationCheck')];
  await admin.replicaof('NO', 'ONE');

  for (const { status, message } of seen) {
    expect([status, message]).toEqual(['down', expect.stringContaining('replica, not the master')]);
  }
});

it('is down while the server is busy with a script', async () => {
  const { check } = await startChecks();
  await admin.config('SET', 'lua-time-limit', 10);
  const runner = admin.duplicate();
  const script = runner.eval('while true do end', 0).catch(() => runner.disconnect());

  await waitFor(async () => (await check('pingCheck')).message?.includes('BUSY'));
  await admin.script('KILL');
  await script;
  expect((await check('pingCheck')).status).toBe('up');
});

it('holds memory against maxmemory or a given limit', async () => {
  const { check } = await startChecks();
  const memory = (options = {}) => check('memoryCheck', options);
  expect(await memory()).toMatchObject({ status: 'up', maxBytes: null, usedRatio: null });
  expect((await memory({ maxUsedRatio: 0.9 })).warning).toContain('no maxmemory');
  expect((await memory({ maxUsedBytes: 1e9 })).status).toBe('up');
  expect((await memory({ maxUsedBytes: 1e3 })).message).toContain('maxUsedBytes is 1000');

  const maxBytes = (await memory()).usedBytes * 2;
  await admin.config('SET', 'maxmemory', maxBytes);
  expect(await memory({ maxUsedRatio: 0.9 })).toMatchObject({ status: 'up', maxBytes });
  expect((await memory({ maxUsedRatio: 0.2 })).message).toContain('maxUsedRatio is 0.2');

  await admin.config('SET', 'maxmemory', 1_000);
  expect((await memory()).message).toContain('refuses writes');
});

it('pings for a user with no rights, and names the right that the other checks lack', async () => {
  await admin.acl('SETUSER', 'shop', '-@all');
  const { check } = await startChecks();

  expect((await check('pingCheck')).status).toBe('up');
  expect(await check('memoryCheck')).toEqual({
    status: 'down',
    message: 'The Redis user may not run INFO memory; add +info to its ACL rules.',
  });
  expect((await check('replicationCheck')).message).toContain('+info');
});

it('says why there is no connection, without the credentials', async () => {
  const url = `redis://shop:mistyped@127.0.0.1:${relay.port}`;
  const { check } = await startChecks({ url, startup: 'background' });

  const { message } = await waitFor(async () => {
    const seen = await check('pingCheck');
    return seen.message.includes('refused the login') && seen;
  });
  expect(message).not.toMatch(/shop|mistyped/);
});

it.each([
  ['pingCheck', { client: 'usres' }, "no client named 'usres'. The clients are 'default'"],
  ['pingCheck', 'default', 'give an object'],
  ['sentinelCheck', { timeout: 'soon' }, "timeout of sentinelCheck: 'soon' is not a duration"],
  ['replicationCheck', { minReplica: 1 }, 'did you mean minReplicas?'],
  ['memoryCheck', { maxUsedRatio: 90 }, 'for 90%, give 0.9'],
] as const)('answers %s with %j as down, and says why', async (name, options, reason) => {
  const { check } = await startChecks();
  expect(await check(name, options)).toEqual({
    status: 'down',
    message: expect.stringContaining(reason),
  });
});

it('finds a module that is not global, and is down once the app has closed', async () => {
  const { check } = await startChecks({ isGlobal: false });
  expect((await check('pingCheck')).status).toBe('up');

  await closeApps();
  expect((await check('pingCheck')).message).toBe('The app is shutting down.');
});

it.each([
  ['without the module', () => [], 'does not import RedisSentinelModule'],
  ['before it starts', () => [RedisSentinelModule.forRoot(redis.options())], 'no connection'],
])('is down in an app %s', async (_name, imports, reason) => {
  const app = await Test.createTestingModule({
    imports: [...imports(), RedisSentinelHealthModule],
  }).compile();
  const { it: seen } = await app.get(RedisSentinelHealthIndicator).pingCheck('it');
  await app.close();

  expect(seen).toEqual({ status: 'down', message: expect.stringContaining(reason) });
});

it('is up with a warning where Terminus has no degraded status', async () => {
  const { app, check } = await startChecks();
  const indicators = app.get(HealthIndicatorService);
  const begin = indicators.check.bind(indicators);
  indicators.check = (key) => Object.assign(begin(key), { degraded: undefined });

  expect(await check('memoryCheck', { maxUsedRatio: 0.9 })).toMatchObject({
    status: 'up',
    warning: expect.stringContaining('no maxmemory'),
  });
});
