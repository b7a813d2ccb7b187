import type { SentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { printTable } from '../harness/report.js';
import { compare, type Contender } from '../harness/throughput.js';
import { type Extras, fill, IN_FLIGHT, type Indexes, openPeople, personOf } from './people.js';

const ENTITIES = 10_000;
const VARIANTS: [name: string, indexes: Indexes, extras?: Extras][] = [
  ['none', {}],
  ['none, with a TTL', {}, { ttl: '1h' }],
  ['equality (text)', { city: {} }],
  ['unique (text)', { email: { unique: true } }],
  ['range (number)', { age: { range: true } }],
  ['range (date)', { createdAt: { range: true } }],
  ['compound (text, date)', {}, { compound: ['city', 'createdAt'] }],
  [
    'all four',
    { city: {}, email: { unique: true }, age: { range: true }, createdAt: { range: true } },
  ],
];

/** What each kind of index adds to a save that changes its value, and to Redis's memory. */
export async function indexCost(redis: SentinelDeployment): Promise<void> {
  const raw = redis.connect(redis.nodes[0]!);
  const usedMemory = async () => Number(/used_memory:(\d+)/.exec(await raw.info('memory'))![1]);
  const variants: (Contender & { bytes: number; close(): Promise<void> })[] = [];
  for (const [at, [name, indexes, extras]] of VARIANTS.entries()) {
    const { app, people } = await openPeople(redis, `person${at}`, indexes, extras);
    const before = await usedMemory();
    await fill(people, ENTITIES);
    let serial = ENTITIES;
    variants.push({
      name,
      bytes: ((await usedMemory()) - before) / ENTITIES,
      call: () => people.save(personOf(serial % ENTITIES, Math.floor(serial++ / ENTITIES))),
      close: () => app.close(),
    });
  }
  const rates = await compare(variants, IN_FLIGHT);
  await Promise.all(variants.map((variant) => variant.close()));

  printTable(
    ['index', 'saves a second', 'added µs a save', 'bytes an entity'],
    variants.map(({ name, bytes }) => [
      name,
      rates[name],
      1e6 / rates[name]! - 1e6 / rates.none!,
      bytes,
    ]),
  );
}
