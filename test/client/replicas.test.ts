import { describe, expect, it } from '@jest/globals';
import { Redis } from 'ioredis';
import { failureOf } from '../support/app.js';
import { waitFor } from '../support/wait-for.js';
import {
  master,
  masterNode,
  ports,
  readers,
  redis,
  replicas,
  start,
  untilReadFrom,
  withReplicationRelay,
} from './replica-deployment.js';

describe('routing', () => {
  it('spreads reads over the replicas, and keeps master and pipelines on the master', async () => {
    const { client } = await start();
    await untilReadFrom(client, ...replicas);

    const [[, info]] = (await client
      .pipeline()
      .eval_ro("return redis.call('info', 'replication')", 0)
      .exec())!;

    expect(info).toContain('role:master');
    expect(await readers(client.master)).toEqual(ports(masterNode));
    expect(await client.incr('n')).toBe(1);
  });

  it('reads only from preferredReplicas', async () => {
    const { client } = await start({ preferredReplicas: [replicas[1]] });

    expect(await untilReadFrom(client, replicas[1])).toBe(true);
  });

  it('sends a readPipeline to a replica whatever readFrom says, and refuses writes in it', async () => {
    const { client } = await start({ readFrom: 'master' });

    const results = await client.readPipeline().info('replication').exec();
    const refused = await client.readPipeline().get('k').set('k', 1).exec();

    expect(results![0][1]).toContain('role:slave');
    expect(refused![1][0]).toMatchObject({
      code: 'COMMAND_REFUSED',
      message: expect.stringContaining('writePipeline'),
    });
    expect(await client.writePipeline().exists('k').exec()).toEqual([[null, 0]]);
  });

  it('never misses its own write while replication is stalled, and leaves replicas that fall behind', () =>
    withReplicationRelay(async (relay) => {
      const { client, service } = await start({
        maxReplicaLag: '1h',
        clients: { strict: { maxReplicaLag: '300ms' } },
      });
      await master.rpush('jobs', 'job');
      await master.wait(2, 0);
      await untilReadFrom(client, ...replicas);
      relay.stall();

      await master.set('foreign', 'new');
      await client.set('a', 'new');
      await client.multi().set('b', 'new').exec();
      await client.blmove('jobs', 'done', 'LEFT', 'LEFT', 1);
      await client.withConnection((connection) => connection.set('c', 'new'));
      await untilReadFrom(service.client('strict'), masterNode);

      expect(await client.get('foreign')).toBeNull();
      expect(await Promise.all(['a', 'b', 'c'].map((key) => client.get(key)))).toEqual([
        'new',
        'new',
        'new',
      ]);
      expect([await client.llen('jobs'), await client.llen('done')]).toEqual([0, 1]);
      expect(await client.readPipeline().get('untouched').get('a').exec()).toEqual([
        [null, null],
        [null, 'new'],
      ]);
      expect(await client.keys('a')).toEqual(['a']);
      await client.eval("redis.call('set', 'undeclared', 'new')", 0);
      expect(await client.get('undeclared')).toBe('new');

      relay.resume();
      await untilReadFrom(client, ...replicas);
    }));

  it('gives no false miss and no error while a replica restarts empty', async () => {
    await master.set('k', 'here');
    await master.config('SET', 'repl-diskless-sync-delay', 1);
    const { client } = await start();
    const seen = new Set<unknown>();
    let isSynced = false;
    const reading = (async () => {
      while (!isSynced) seen.add(await client.get('k'));
    })();

    await redis.restart(replicas[0], { empty: true });
    await untilReadFrom(client, ...replicas);
    isSynced = true;
    await reading;
    await master.config('SET', 'repl-diskless-sync-delay', 0);

    expect([...seen]).toEqual(['here']);
  });

  it('moves reads off a frozen replica, to the master when all are lost, and back', async () => {
    const { client, service } = await start({
      clients: { only: { readFrom: 'replica', commandTimeout: 300 } },
    });
    await untilReadFrom(client, ...replicas);

    await redis.freeze(replicas[0]);
    expect(await readers(client)).toEqual(ports(replicas[1]));
    await redis.kill(replicas[1]);
    expect(await readers(client)).toEqual(ports(masterNode));
    expect(await failureOf(service.client('only').get('k'))).toMatchObject({ code: 'UNAVAILABLE' });

    await redis.restart(replicas[1]);
    await untilReadFrom(client, replicas[1]);
    await untilReadFrom(service.client('only'), replicas[1]);
  });

  it('reads from replicas under masterPreferred only while the master is gone', async () => {
    const { client } = await start({ readFrom: 'masterPreferred', commandTimeout: '2s' });
    expect(await readers(client)).toEqual(ports(masterNode));

    await redis.kill(masterNode);

    expect(await readers(client)).not.toContain(masterNode.port);
    await waitFor(async () => (await redis.status()).every(({ linkUp }) => !linkUp));
    expect(await readers(client)).not.toContain(masterNode.port);
  });
});

it('takes a read that is too slow for a replica to the master', async () => {
  const { client } = await start();
  await untilReadFrom(client, ...replicas);
  const slow =
    "local from = redis.call('TIME')[1] while redis.call('TIME')[1] - from < 3 do end return 'done'";

  expect(await client.eval_ro(slow, 0)).toBe('done');
});

describe('a scan', () => {
  const keys = Array.from({ length: 2000 }, (_, i) => `k${i}`);
  beforeEach(async () => {
    await master.mset(keys.flatMap((key) => [key, 1]));
    await master.wait(2, 0);
  });
  async function scan(client: Redis, afterStep: (found: number) => unknown) {
    const found: string[] = [];
    for await (const page of client.scanStream({ count: 100 }))
      await afterStep(found.push(...page));
    return found;
  }

  it('stays on one node', async () => {
    const { client } = await start();
    await untilReadFrom(client, ...replicas);

    const found = await scan(client, () => client.get('moves the turn on'));

    expect(found.sort()).toEqual(keys.toSorted());
  });

  it('starts again rather than skip keys when its node goes', async () => {
    const { client } = await start({ preferredReplicas: [replicas[0]] });
    await untilReadFrom(client, replicas[0]);

    const found = await scan(client, (count) => count > 1000 && redis.kill(replicas[0]));

    expect(new Set(found).size).toBe(keys.length);
    expect(found.length).toBeGreaterThan(keys.length);
  });
});
