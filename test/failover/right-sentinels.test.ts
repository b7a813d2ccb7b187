import dns from 'node:dns';
import { once } from 'node:events';
import { type AddressInfo, connect, createServer } from 'node:net';
import { afterEach, expect, it, jest } from '@jest/globals';
import {
  type SentinelDeployment,
  type SentinelDeploymentOptions,
  startSentinelDeployment,
} from 'nestjs-redis-sentinel/testing';
import { closeApps, startApp } from '../support/app.js';
import { waitFor } from '../support/wait-for.js';

const deployments: SentinelDeployment[] = [];
async function deploy(options?: SentinelDeploymentOptions) {
  const redis = await startSentinelDeployment(options);
  deployments.push(redis);
  return redis;
}
afterEach(async () => {
  jest.restoreAllMocks();
  await closeApps();
  await Promise.all(deployments.splice(0).map((redis) => redis.stop()));
});

/** One port in front of whatever `pick` names for each connection. */
async function startFront(pick: () => { port: number }) {
  const sockets = new Set<{ destroy(): void }>();
  const server = createServer((client) => {
    const upstream = connect(pick().port, '127.0.0.1');
    for (const [socket, other] of [
      [client, upstream],
      [upstream, client],
    ]) {
      sockets.add(socket);
      socket
        .on('error', () => {})
        .on('close', () => other.destroy())
        .pipe(other);
    }
  }).unref();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const hangUp = () => sockets.forEach((socket) => socket.destroy());
  return { host: '127.0.0.1', port: (server.address() as AddressInfo).port, hangUp };
}

it('follows two of three sentinels that were told to monitor another node', async () => {
  const [redis, other] = await Promise.all([deploy({ replicas: 0 }), deploy({ sentinels: 0 })]);
  const [node] = other.nodes;
  const { client } = await startApp(redis.options());
  await redis.killMaster();

  for (const sentinel of redis.sentinels.slice(1).map((one) => redis.connect(one))) {
    await sentinel.call('SENTINEL', 'REMOVE', 'mymaster');
    await sentinel.call('SENTINEL', 'MONITOR', 'mymaster', node.host, node.port, 2);
  }
  await client.set('where', 'new');

  expect(await other.connect(node).get('where')).toBe('new');
});

it.each(['learned', 'listed'])(
  "does not follow another deployment whose sentinel has taken a %s one's address",
  async (kind) => {
    const [ours, theirs] = await Promise.all([deploy({ replicas: 0 }), deploy({ replicas: 1 })]);
    // Their epoch is now the higher.
    await theirs.failover();
    const taken = ours.sentinels[2];
    let behind = taken;
    const front = await startFront(() => behind);
    const { client, service, events } = await startApp({
      sentinels: kind === 'listed' ? [...ours.sentinels.slice(0, 2), front] : [ours.sentinels[0]],
      natMap: (address) => (address.endsWith(`:${taken.port}`) ? front : null),
    });
    await waitFor(() => service.topology().sentinels.filter(({ up }) => up).length === 3);

    behind = theirs.sentinels[0];
    front.hangUp();
    await waitFor(() => events.some(({ type }) => type === 'sentinel-back'));
    await client.set('where', 'ours');

    expect(await ours.connect(await ours.master()).get('where')).toBe('ours');
    expect(service.topology().sentinels).toHaveLength(3);
  },
);

it('leaves sentinels that it has learned once the listed one no longer leads to them', async () => {
  const [ours, theirs] = await Promise.all([
    deploy({ replicas: 0, sentinels: 1 }),
    deploy({ replicas: 1 }),
  ]);
  const stranger = await theirs.failover();
  let behind = theirs.sentinels[0];
  const front = await startFront(() => behind);
  const { service } = await startApp({ sentinels: [front] });
  await waitFor(() => service.topology().sentinels.length === 3);
  expect(service.topology().master!.port).toBe(stranger.port);

  behind = ours.sentinels[0];
  front.hangUp();

  await waitFor(() => service.topology().master!.port === ours.nodes[0].port);
  expect(service.topology().sentinels).toHaveLength(1);
});

it('gets past a sentinel that watches nothing, behind one port or one name', async () => {
  const redis = await deploy({ replicas: 0 });
  await redis.connect(redis.sentinels[0]).call('SENTINEL', 'REMOVE', 'mymaster');
  let turn = 0;
  const front = await startFront(() => redis.sentinels[turn++ % 3]);
  expect(await (await startApp({ sentinels: [front] })).client.incr('n')).toBe(1);

  const twin = createServer((client) => {
    const upstream = connect(redis.sentinels[1].port, '127.0.0.1');
    client
      .on('error', () => {})
      .pipe(upstream.on('error', () => {}))
      .pipe(client);
  }).unref();
  await once(twin.listen(redis.sentinels[0].port, '127.0.0.2'), 'listening');
  const addresses = ['127.0.0.1', '127.0.0.2'].map((address) => ({ address, family: 4 }));
  jest
    .spyOn(dns, 'lookup')
    .mockImplementation(((_host, _options, done) => done(null, addresses)) as any);
  const { client } = await startApp({ sentinels: `sentinels.test:${redis.sentinels[0].port}` });
  expect(await client.incr('n')).toBe(2);
  twin.close();
});

it("looks up a dead master's slow name once at a time, and delays no other", async () => {
  const redis = await deploy({ replicas: 1, downAfter: '700ms' });
  const old = await redis.master();
  const stuck: ((error: Error) => void)[] = [];
  let isDead = false;
  jest.spyOn(dns, 'lookup').mockImplementation(((host, _options, done) => {
    if (isDead && host === `node-${old.port}.test`) stuck.push(done);
    else done(null, [{ address: '127.0.0.1', family: 4 }]);
  }) as any);
  const { client, service } = await startApp({
    ...redis.options(),
    natMap: (address) => `node-${address.split(':')[1]}.test:${address.split(':')[1]}`,
    clients: { second: {}, third: {} },
  });
  const own = service.createConnection();
  await own.ping();

  isDead = true;
  await redis.kill(old);
  await waitFor(() => stuck.length > 0);

  expect(await Promise.all([client.set('a', 1), own.set('b', 1)])).toEqual(['OK', 'OK']);
  expect(stuck).toHaveLength(1);
  stuck[0](Object.assign(new Error('timed out'), { code: 'EAI_AGAIN' }));
});
