import { afterEach, expect, it } from '@jest/globals';
import {
  type SentinelDeployment,
  type SentinelDeploymentOptions,
  startSentinelDeployment,
} from 'nestjs-redis-sentinel/testing';
import { closeApps, failureOf, startApp } from '../support/app.js';
import { FLAWLESS, startLoad } from '../support/load.js';
import { startRelay } from '../support/relay.js';
import { waitFor } from '../support/wait-for.js';

let redis: SentinelDeployment;
const deploy = async (options?: SentinelDeploymentOptions) =>
  (redis = await startSentinelDeployment(options));
afterEach(async () => {
  await closeApps();
  await redis.stop();
});

it('goes on without sentinels, and recovers from one listed sentinel after everything stopped', async () => {
  await deploy({ replicas: 1 });
  const master = await redis.master();
  const [listed] = redis.sentinels;
  const { client, service, events } = await startApp({ sentinels: `localhost:${listed.port}` });
  expect(service.topology().sentinels).toHaveLength(3);

  for (const sentinel of redis.sentinels) await redis.kill(sentinel);
  await waitFor(() => events.filter(({ type }) => type === 'sentinel-lost').length === 3);
  expect(await client.incr('n')).toBe(1);

  for (const node of redis.nodes) await redis.kill(node);
  const late = await startApp({ sentinels: [listed], startup: 'background' });
  const calls = [client.get('n'), late.client.get('n')];
  await redis.restart(master);
  await redis.restart(listed);

  expect(await Promise.all(calls)).toEqual(['1', '1']);
  await waitFor(() => events.some(({ type }) => type === 'sentinel-back'));
});

it('starts though a sentinel is frozen, and shares its connections among master groups', async () => {
  await deploy({ masters: ['main', 'billing'], replicas: 1 });
  const sentinel = redis.connect(redis.sentinels[1]);
  const billing = redis.connect(await redis.master('billing'));
  await redis.freeze(redis.sentinels[0]);
  const { service } = await startApp({
    ...redis.options('main'),
    clients: { billing: { masterName: 'billing' }, cache: { db: 1 } },
  });

  await service.client('billing').set('where', 'billing');

  expect([await billing.get('where'), await service.client().get('where')]).toEqual([
    'billing',
    null,
  ]);
  expect(String(await sentinel.client('LIST')).match(/nestjs-redis-sentinel:/g)).toHaveLength(1);
  expect(service.topology('billing')).toMatchObject({
    masterName: 'billing',
    replicas: [{ up: true }],
  });
});

it('stays correct by polling when it may not subscribe, and says what is given up', async () => {
  await deploy({ sentinelUsername: 'app', sentinelPassword: 'secret', sentinelAcl: '+sentinel' });
  const { client, log } = await startApp(redis.options());
  const load = startLoad(client);
  await load.progress();

  await redis.failover();
  await load.progress();

  expect(await load.audit()).toEqual(FLAWLESS);
  expect(log.filter((line) => line.includes('may not subscribe'))).toHaveLength(1);
});

it('verifies each node under its own name through a failover', async () => {
  await deploy({
    tls: true,
    password: 'data',
    sentinelPassword: 'watch',
    replicas: 1,
    announceHostnames: ['localhost', '127.0.0.1'],
  });
  const { client, service } = await startApp(redis.options());
  const own = service.createConnection();
  await client.set('before', 1);
  const before = service.topology().master!.host;

  await redis.failover();

  expect([await client.incr('before'), await own.incr('before')]).toEqual([2, 3]);
  expect([before, service.topology().master!.host]).toEqual(['localhost', '127.0.0.1']);
  const { tls } = redis.options() as any;
  const wrongName = startApp({
    ...redis.options(),
    sentinelTls: tls,
    tls: { ...tls, servername: 'localhost' },
  });
  expect((await failureOf(wrongName)).message).toMatch(/certificate is not for/);
});

it('works on IPv6, from a URL', async () => {
  await deploy({ host: '::1', replicas: 1, password: 'p@ss/word' });
  const hosts = redis.sentinels.map(({ port }) => `[::1]:${port}`).join();
  const { client } = await startApp({ url: `redis+sentinel://:p%40ss%2Fword@${hosts}/mymaster/2` });
  await client.set('n', 1);

  const master = redis.connect(await redis.failover());

  expect(await client.incr('n')).toBe(2);
  expect(await master.info('keyspace')).toContain('db2:keys=1');
});

it('dials what natMap says, as a table or a function', async () => {
  await deploy({ replicas: 0, sentinels: 1 });
  const { host, port } = await redis.master();
  const relay = await startRelay({ host, port });
  const inside = { host: relay.host, port: relay.port };

  for (const natMap of [
    { [`${host}:${port}`]: inside },
    (key: string) => (key === `${host}:${port}` ? inside : null),
  ]) {
    const { client, service } = await startApp({ ...redis.options(), natMap });
    const before = relay.requests;
    await client.ping();
    expect(relay.requests).toBe(before + 1);
    expect(service.topology().master).toEqual(inside);
  }
  await closeApps();
  await relay.close();
});
