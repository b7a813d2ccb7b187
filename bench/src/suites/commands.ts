// The peers as most apps set them up: through Sentinel, with default options.
import { ioredis, nodeRedis, ours } from '../clients/connect.js';
import { fill, mostlyReads } from '../clients/workloads.js';
import { printTable, printTarget } from '../harness/report.js';
import { withDeployment } from '../harness/setup.js';
import { compare } from '../harness/throughput.js';

await withDeployment({}, async (redis) => {
  const clients = {
    ours: await ours(redis),
    ioredis: await ioredis(redis),
    'node-redis': await nodeRedis(redis),
  };
  await fill(clients.ours);
  const contenders = Object.entries(clients).map(([name, client]) => mostlyReads(name, client));
  const one = await compare(contenders, 1);
  const some = await compare(contenders, 64);
  const many = await compare(contenders, 256);
  for (const client of Object.values(clients)) await client.close();

  printTable(
    ['calls a second', '1 in flight', '64 in flight', '256 in flight'],
    contenders.map(({ name }) => [name, one[name], some[name], many[name]]),
  );
  printTarget('to ioredis, 1 in flight', one.ours! / one.ioredis!, { atLeast: 0.9 });
  printTarget('to ioredis, 64 in flight', some.ours! / some.ioredis!, { atLeast: 3 });
  printTarget('to node-redis, 256 in flight', many.ours! / many['node-redis']!, { atLeast: 0.9 });
});
