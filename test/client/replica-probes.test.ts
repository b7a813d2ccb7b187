import { expect, it } from '@jest/globals';
import { useDeployment } from '../failover/support.js';
import { waitFor } from '../support/wait-for.js';

const used = useDeployment();

/** The commands of the module's connections that reach each data node until `isOver`. */
async function record(isOver: (seen: string[][]) => unknown) {
  const { redis } = used;
  const seen: string[][] = redis.nodes.map(() => []);
  const monitors = await Promise.all(
    redis.nodes.map(async (node, at) => {
      const raw = redis.connect(node);
      const lines = String(await raw.client('LIST')).split('\n');
      const ours = lines.filter((line) => line.includes('name=nestjs-redis-sentinel:'));
      return (await raw.monitor()).on('monitor', (_time, [name], source) => {
        if (ours.some((line) => line.includes(` addr=${source} `)))
          seen[at].push(name.toLowerCase());
      });
    }),
  );
  const startedAt = performance.now();
  await waitFor(() => isOver(seen));
  monitors.forEach((monitor) => monitor.disconnect());
  const seconds = (performance.now() - startedAt) / 1000;
  return { seen, seconds };
}

it('shares its probes among the clients, and makes one a second while idle', async () => {
  const { service } = await used.start({
    readFrom: 'replica',
    clients: { one: { db: 1 }, two: { db: 2 } },
  });
  const clients = [service.client(), service.client('one'), service.client('two')];
  const infos = (commands: string[]) => commands.filter((name) => name === 'info').length;

  const busy = await record(async (seen) => {
    await Promise.all(clients.map((client) => client.get('k')));
    return infos(seen[0]) >= 10;
  });
  for (const commands of busy.seen)
    expect(infos(commands)).toBeLessThanOrEqual(busy.seconds * 10 + 3);

  await waitFor(async () => (await record((seen) => seen[0].length >= 2)).seconds > 0.9);
  const idle = await record((seen) => seen[0].length >= 2);
  for (const commands of idle.seen) expect(commands.length).toBeLessThanOrEqual(idle.seconds + 2);
});

it('does not probe more often for writes and blocked pops, which no replica serves', async () => {
  const { client } = await used.start({ readFrom: 'replicaPreferred' });
  const replica = used.redis.nodes
    .map(({ port }) => port)
    .indexOf((await used.redis.replicas())[0].port);

  const twoProbes = () =>
    record(async (seen) => {
      await client.blpop('jobs', 0.01);
      return seen[replica].length >= 2;
    });

  // The first second after the start is a busy one.
  const { seen } = await waitFor(async () => {
    const probes = await twoProbes();
    return probes.seconds > 0.9 && probes;
  });
  expect(new Set(seen[replica])).toEqual(new Set(['info']));
});

it('seldom asks calm sentinels for their lists, and still learns of a lost replica', async () => {
  const { redis } = used;
  const { events } = await used.start();
  const sentinel = redis.connect(redis.sentinels[0]);
  const lastQuestion = async () =>
    /name=nestjs-redis-sentinel:.* cmd=sentinel\|(\S+)/.exec(String(await sentinel.client('LIST')));

  await waitFor(async () => (await lastQuestion())?.[1] === 'get-master-addr-by-name', {
    timeout: 40_000,
  });
  const [replica] = await redis.replicas();
  await redis.kill(replica);
  await waitFor(() => events.some(({ type }) => type === 'replica-lost'));
  await redis.restart(replica);
});

it("with 'nearest', reads from the near nodes, also when the delays change, and sees its writes", async () => {
  const { redis } = used;
  const nodes = [await redis.master(), ...(await redis.replicas())];
  const { options, byPort } = await used.behindRelays(nodes);
  const { client } = await used.start({ ...options, readFrom: 'nearest' });
  const raws = nodes.map((node) => redis.connect(node));
  const readers = async () => {
    await Promise.all(raws.map((raw) => raw.config('RESETSTAT')));
    for (let i = 0; i < 6; i++) await client.get('k');
    const stats = await Promise.all(raws.map((raw) => raw.info('commandstats')));
    return stats.map((text) => +text.includes('cmdstat_get:')).join('');
  };
  const settle = (delays: number[], expected: string) => {
    nodes.forEach(({ port }, at) => (byPort.get(port)!.delay = delays[at]));
    return waitFor(async () => (await readers()) === expected, { message: `reads on ${expected}` });
  };

  await settle([40, 0, 40], '010');
  for (let i = 1; i <= 3; i++)
    expect([await client.incr('n'), await client.get('n')]).toEqual([i, `${i}`]);
  await settle([0, 40, 40], '100');
  await settle([20, 80, 20], '101');
});

it('dials a promoted replica only as the master that it has become', async () => {
  const { redis } = used;
  const { client } = await used.start({ readFrom: 'replicaPreferred' });
  const raws = new Map((await redis.replicas()).map((node) => [node.port, redis.connect(node)]));
  for (const raw of raws.values()) await raw.config('RESETSTAT');

  const { port } = await redis.failover();
  await client.set('k', 1);

  // Only this package's connections greet with CLIENT INFO.
  const stats = await raws.get(port)!.info('commandstats');
  expect(Number(/cmdstat_client\|info:calls=(\d+)/.exec(stats)![1])).toBeLessThanOrEqual(2);
  await waitFor(async () => (await client.readPipeline().get('k').exec())![0][1] === '1');
});
