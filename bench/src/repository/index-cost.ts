import type { SentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { printTable } from '../harness/report.js';
import { median } from '../harness/throughput.js';
import { type Extras, fill, IN_FLIGHT, type Indexes, openPeople, personOf } from './people.js';
import { redisTime } from './redis-time.js';

const ENTITIES = 10_000;
const ROUNDS = 7;
const SAVES = 2_048;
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
  const variants = [];
  for (const [at, [name, indexes, extras]] of VARIANTS.entries()) {
    const { app, people } = await openPeople(redis, `person${at}`, indexes, extras);
    const before = await usedMemory();
    await fill(people, ENTITIES);
    const bytes = ((await usedMemory()) - before) / ENTITIES;
    variants.push({ name, app, people, bytes, times: [] as number[] });
  }
  for (let round = 1; round <= ROUNDS; round++) {
    for (const { people, times } of variants) {
      let next = 0;
      const saveSome = async (): Promise<void> => {
        while (next < SAVES) await people.save(personOf(next++, round));
      };
      const saveAll = () => Promise.all(Array.from({ length: IN_FLIGHT }, saveSome));
      times.push((await redisTime(raw, saveAll)) / SAVES);
    }
  }
  await Promise.all(variants.map(({ app }) => app.close()));

  printTable(
    ['index', 'µs in Redis a save', 'bytes an entity'],
    variants.map(({ name, times, bytes }) => [name, median(times), bytes]),
  );
}
