import { afterAll, afterEach, beforeAll, beforeEach, expect, it } from '@jest/globals';
import { type SentinelDeployment, startSentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { closeApps, failureOf, startApp } from '../support/app.js';
import { FLAWLESS, startLoad } from '../support/load.js';
import { waitFor } from '../support/wait-for.js';

let redis: SentinelDeployment;
beforeAll(async () => void (redis = await startSentinelDeployment({ downAfter: '700ms' })));
beforeEach(async () => {
  for (const node of await redis.status()) {
    if (node.state !== 'running') await redis.restart(node);
  }
  await redis.waitUntilReady();
  await redis.connect(await redis.master()).flushall();
});
afterEach(closeApps);
afterAll(() => redis.stop());

it('goes on past a frozen master, and destroys the old socket', async () => {
  const { client } = await startApp(redis.options());
  const load = startLoad(client);
  await load.progress();

  const frozen = await redis.freezeMaster();
  const [set, get] = [client.set('plain', 'set'), client.exists('load')];
  await load.progress(200);

  expect([await set, await get]).toEqual(['OK', 1]);
  expect(await load.audit()).toMatchObject({ doubled: 0, ranAfterRefusal: 0 });
  expect(load.failures.map(({ error }) => error.code)).toEqual(Array(8).fill('OUTCOME_UNKNOWN'));
  await redis.resume(frozen);
  const old = redis.connect(frozen);
  await waitFor(async () => !String(await old.client('LIST')).includes('nestjs-redis-sentinel:'));
});

it('rejects as UNAVAILABLE what finds no master in time, and never runs it later', async () => {
  const { client, service, events } = await startApp({ ...redis.options(), commandTimeout: 200 });
  await redis.killMaster();
  await waitFor(() => client.status !== 'ready');

  const errors = await Promise.all([
    failureOf(client.incr('never')),
    failureOf(client.multi().incr('never').exec()),
    failureOf(client.eval("return redis.call('incr', KEYS[1])", 1, 'never')),
    client
      .pipeline()
      .incr('never')
      .exec()
      .then((results) => results![0][0]),
  ]);
  await waitFor(() => events.some(({ type }) => type === 'connection-back'));

  expect(errors.map(({ code }) => code)).toEqual(Array(4).fill('UNAVAILABLE'));
  expect(await client.exists('never')).toBe(0);
  expect(service.stats()).toMatchObject({ unavailable: 6, unknownOutcomes: 0, queueDepth: 0 });
});

it('keeps the order of calls made during an outage, and logs one line for each change', async () => {
  const { client, log } = await startApp({
    ...redis.options(),
    retry: { attempts: 4, backoff: '5s' },
  });
  await redis.killMaster();
  await waitFor(() => client.status !== 'ready');

  const lengths = await Promise.all(Array.from({ length: 500 }, (_, i) => client.rpush('list', i)));

  expect(lengths).toEqual(Array.from({ length: 500 }, (_, i) => i + 1));
  expect(log.filter((line) => line.includes('are waiting'))).toHaveLength(1);
  expect(log.filter((line) => line.includes('is connected to'))).toHaveLength(1);
  expect(log.filter((line) => line.includes("master of 'mymaster' is now"))).toHaveLength(1);
});

it('never commits a transaction whose WATCH was on the old master', async () => {
  const { client, events } = await startApp(redis.options());
  let watching = 0;
  const increment = () =>
    client.withConnection(async (connection) => {
      await connection.watch('n');
      const value = Number(await connection.get('n'));
      watching++;
      await waitFor(() => events.some(({ type }) => type === 'master-changed'));
      return connection
        .multi()
        .set('n', value + 1)
        .exec();
    });
  const outcomes = Promise.all([failureOf(increment()), failureOf(increment())]);
  await waitFor(() => watching === 2);

  await redis.killMaster();

  expect((await outcomes).map(({ code }) => code)).toEqual(['UNAVAILABLE', 'UNAVAILABLE']);
  expect(await client.get('n')).toBeNull();
  expect(await increment()).toEqual([[null, 'OK']]);
});

it('brings subscriptions back on the new master, and reports the gap', async () => {
  const { client, events } = await startApp({ ...redis.options(), channelPrefix: 'app:' });
  const heard: string[] = [];
  client.messages('news').subscribe((message) => heard.push(message));
  client.on('pmessage', (...parts) => heard.push(parts.join(' ')));
  await client.psubscribe('n*');
  const copy = client.duplicate();
  copy.on('message', (...parts) => heard.push(parts.join(' ')));
  await copy.subscribe('news');

  await redis.killMaster();
  const gap = await waitFor(() => events.find(({ type }) => type === 'subscription-gap'));
  await waitFor(async () => (await client.pubsub('NUMSUB', 'news'))[1] === 2);
  await client.publish('news', 'hello');

  await waitFor(() => heard.length === 3);
  expect(heard.sort()).toEqual(['hello', 'n* news hello', 'news hello']);
  expect(gap).toMatchObject({ client: 'default', channels: ['news'], patterns: ['n*'] });
});

it('releases held writes to the old master when Sentinel aborts', async () => {
  const { client, events } = await startApp(redis.options());
  const master = await redis.master();
  const load = startLoad(client);
  // Sentinel picks a replica and then waits in vain for it to take its promotion.
  const replicas = await redis.replicas();
  for (const replica of replicas)
    await redis.connect(replica).acl('SETUSER', 'deployment-admin', '-slaveof', '-replicaof');
  await redis.connect(redis.sentinels[0]).call('SENTINEL', 'FAILOVER', 'mymaster');

  await waitFor(() => events.some(({ type }) => type === 'failover-aborted'));
  await load.progress();
  for (const replica of replicas)
    await redis.connect(replica).acl('SETUSER', 'deployment-admin', '+@all');

  expect(events.map(({ type }) => type)).toEqual(['failover-started', 'failover-aborted']);
  expect(await load.audit(redis.connect(master))).toEqual(FLAWLESS);
});

it('releases held writes to the right node when the leader is killed halfway', async () => {
  const { client, service } = await startApp(redis.options());
  const load = startLoad(client);
  const leader = redis.sentinels[1];
  for (const replica of await redis.replicas()) await redis.connect(replica).client('PAUSE', 500);
  await redis.connect(leader).call('SENTINEL', 'FAILOVER', 'mymaster');
  await waitFor(() => service.topology().failoverInProgress);

  await redis.kill(leader);
  await waitFor(() => !service.topology().failoverInProgress);
  await load.progress();

  expect(await load.audit(redis.connect(await redis.master()))).toEqual(FLAWLESS);
});
