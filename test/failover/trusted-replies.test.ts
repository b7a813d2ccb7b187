import { expect, it } from '@jest/globals';
import { RedisCache } from 'nestjs-redis-sentinel';
import { FLAWLESS, startLoad } from '../support/load.js';
import { waitFor } from '../support/wait-for.js';
import { listenFor, ofType, useDeployment } from './support.js';

const used = useDeployment({ downAfter: '700ms' });

it('does not believe a frozen master that wakes while its successor is promoted', async () => {
  const { redis } = used;
  const { app, service } = await used.start({
    cache: { timeout: '30s' },
    clients: {
      one: { waitForReplicas: 1, exactlyOnce: true },
      auto: { waitForReplicas: 'auto', exactlyOnce: true },
    },
  });
  const cache = app.get(RedisCache);
  const own = service.createConnection('default', { waitForReplicas: 1 });
  await cache.set('entry', 'old');
  await own.set('ready', 1);
  const replicas = (await redis.replicas()).map((replica) => redis.connect(replica));
  const promotion = await listenFor(redis, '+failover-state-wait-promotion');

  const frozen = await redis.freezeMaster();
  const outcomes = Promise.all([
    service
      .client()
      .incr('plain')
      .catch(({ code }) => code),
    service.client('one').incr('one'),
    service.client('auto').incr('auto'),
    own.incr('own'),
    cache.delete('entry'),
  ]);
  await promotion.heard;
  await waitFor(async () =>
    (await Promise.all(replicas.map((one) => one.role()))).flat().includes('master'),
  );
  await redis.resume(frozen);

  expect(await outcomes).toEqual(['OUTCOME_UNKNOWN', 1, 1, 1, undefined]);
  await waitFor(async () => (await redis.master()) !== frozen);
  expect(await (await used.master()).mget('plain', 'one', 'auto', 'own')).toEqual([
    null,
    '1',
    '1',
    '1',
  ]);
  await waitFor(async () => (await cache.get('entry')) === undefined);
});

it('fails no call in a planned failover whose replies come after the election', async () => {
  const { redis } = used;
  const { options } = await used.behindRelays(redis.nodes, 10);
  const { service, events } = await used.start({
    ...options,
    clients: { auto: { waitForReplicas: 'auto', db: 1 }, one: { waitForReplicas: 1, db: 2 } },
  });
  const own = service.createConnection('default', { waitForReplicas: 'auto', db: 3 });
  const clients = [...['default', 'auto', 'one'].map((name) => service.client(name)), own];
  const loads = clients.map((client) => startLoad(client));
  await Promise.all(loads.map((load) => load.progress(20)));

  await redis.failover();
  await Promise.all(loads.map((load) => load.progress(20)));

  for (const load of loads) expect(await load.audit()).toEqual(FLAWLESS);
  expect(ofType(events, 'writes-lost')).toEqual([]);
});

it("with 'auto', loses nothing in a planned failover whose leader it cannot hear", async () => {
  const { redis } = used;
  const [leader] = redis.sentinels;
  const { options, byPort } = await used.behindRelays([leader]);
  const { client } = await used.start({ ...options, waitForReplicas: 'auto', exactlyOnce: true });
  const old = await redis.master();
  const load = startLoad(client);
  await load.progress();

  byPort.get(leader.port)!.stall();
  await redis.connect(leader).call('SENTINEL', 'FAILOVER', 'mymaster');
  await waitFor(async () => (await redis.master()) !== old);
  await load.progress();

  expect(await load.audit(await used.master())).toEqual(FLAWLESS);
});
