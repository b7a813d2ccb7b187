import { ours } from '../clients/connect.js';
import { fill, mostlyReads } from '../clients/workloads.js';
import { printTable, printTarget } from '../harness/report.js';
import { memoryInUse, withDeployment } from '../harness/setup.js';
import { compare } from '../harness/throughput.js';

const IN_FLIGHT = 64;
const ROUTED = { keyPrefix: 'shop:', readFrom: 'replicaPreferred' };
const STRONG = { waitForReplicas: 1, exactlyOnce: true };

await withDeployment({}, async (redis) => {
  const clients = {
    plain: await ours(redis),
    routed: await ours(redis, ROUTED),
    everything: await ours(redis, { ...ROUTED, ...STRONG }),
  };
  await fill(clients.plain);
  await fill(clients.routed);

  const reads = await compare(
    [mostlyReads('plain', clients.plain), mostlyReads('prefix and replica reads', clients.routed)],
    IN_FLIGHT,
  );
  printTable(['90% GET, 10% SET', 'calls a second'], Object.entries(reads));
  printTarget(
    'prefix and replica reads to plain',
    reads['prefix and replica reads']! / reads.plain!,
    { atLeast: 0.8 },
  );

  let next = 0;
  const writeKeys = async (upTo: number): Promise<number> => {
    await Promise.all(
      Array.from({ length: IN_FLIGHT }, async () => {
        while (next < upTo) await clients.everything.set(`distinct:${next++}`, '1');
      }),
    );
    return memoryInUse() / 2 ** 20;
  };
  const [early, late] = [await writeKeys(100_000), await writeKeys(1_100_000)];
  printTarget('MiB gained over a million distinct keys, with every option on', late - early, {
    atMost: 1,
  });
  for (const client of Object.values(clients)) await client.close();
});
