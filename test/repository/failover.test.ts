import { afterAll, afterEach, beforeAll, expect, it } from '@jest/globals';
import { type SentinelDeployment, startSentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { closeApps } from '../support/app.js';
import { waitFor } from '../support/wait-for.js';
import { collect, expectIndexesToAgree, idsOf, open, User } from './support.js';

let redis: SentinelDeployment;
beforeAll(async () => void (redis = await startSentinelDeployment()));
afterEach(closeApps);
afterAll(() => redis.stop());

it('reads from replicas, and still sees its own writes while they lag', async () => {
  const { repository, service } = await open(
    { ...redis.options(), readFrom: 'replicaPreferred' },
    User,
  );
  const replicas = (await redis.replicas()).map((node) => redis.connect(node));
  await repository.save({ id: 'a', city: 'Oslo' });
  await waitFor(async () => {
    expect(await repository.count({ city: 'Oslo' })).toBe(1);
    const stats = await Promise.all(replicas.map((replica) => replica.info('commandstats')));
    return stats.join().includes('cmdstat_zlexcount');
  });

  // Paused replicas go on answering plain reads, but apply nothing.
  await Promise.all(replicas.map((replica) => replica.call('CLIENT', 'PAUSE', 10_000, 'WRITE')));
  try {
    await repository.save({ id: 'b', city: 'Oslo' });
    expect(await repository.findById('b')).toMatchObject({ city: 'Oslo' });
    expect(idsOf(await repository.find({ where: { city: 'Oslo' } }))).toEqual(['a', 'b']);
    expect(await collect(repository.ids())).toEqual(['a', 'b']);
    // A query sent to a replica would have had to outwait the pause, or be sent again.
    expect(await Promise.all(replicas.map((replica) => replica.exists('user:b')))).toEqual([0, 0]);
    expect(service.stats().retries).toBe(0);
  } finally {
    await Promise.all(replicas.map((replica) => replica.call('CLIENT', 'UNPAUSE')));
  }
});

it('sees its own update and delete of any id under a keyPrefix while replicas lag', async () => {
  const options = { ...redis.options(), keyPrefix: 'shöp:', db: 2, readFrom: 'replica' as const };
  const { repository } = await open(options, User);
  const replicas = (await redis.replicas()).map((node) => redis.connect(node));
  await repository.saveMany([{ id: 'Zoë' }, { id: '*' }]);
  await waitFor(async () => {
    await repository.exists('*');
    const stats = await Promise.all(replicas.map((replica) => replica.info('keyspace')));
    return stats.every((text) => text.includes('db2'));
  });

  await Promise.all(replicas.map((replica) => replica.call('CLIENT', 'PAUSE', 10_000, 'WRITE')));
  try {
    await Promise.all([repository.update('Zoë', { city: 'Oslo' }), repository.delete('*')]);
    expect(await repository.findByIds(['Zoë', '*'])).toMatchObject([{ city: 'Oslo' }]);
    expect([await repository.exists('*'), await repository.count()]).toEqual([false, 1]);
  } finally {
    await Promise.all(replicas.map((replica) => replica.call('CLIENT', 'UNPAUSE')));
  }
});

it('never shows an entity absent or mixed while two apps save it and the master is killed', async () => {
  const options = { ...redis.options(), waitForReplicas: 2 };
  const valuesOf = (age: number) => ({
    id: 'x',
    age,
    name: `n${age}`,
    city: `c${age}`,
    email: `e${age}`,
  });
  await (await open(options, User)).repository.save(valuesOf(0));
  const [reader, ...writers] = await Promise.all(
    [1, 2, 3].map(async () => (await open(redis.options(), User)).repository),
  );

  let [saves, isOver] = [0, false];
  const loop = async (step: () => Promise<unknown>) => {
    while (!isOver) await step();
  };
  const running = Promise.all([
    ...writers.map((writer, n) =>
      loop(async () => {
        const { version } = await writer.findById('x');
        await writer.save({ ...valuesOf(2 * saves + n), version }).then(
          () => saves++,
          (error) => expect(error.code).toBe('VERSION_CONFLICT'),
        );
      }),
    ),
    loop(async () => {
      const found = await reader.find({ where: { age: { gte: 0 } } });
      expect(found).toHaveLength(1);
      for (const user of [found[0], await reader.findById('x')])
        expect(user).toMatchObject(valuesOf(user.age));
    }),
  ]);
  const progress = (target = saves + 200) =>
    Promise.race([running, waitFor(() => saves >= target, { timeout: 30_000 })]);
  try {
    await progress();
    await redis.killMaster();
    await progress();
  } finally {
    isOver = true;
  }
  await running;
  await expectIndexesToAgree(redis.connect(await redis.master()));
});
