import type { RedisRepository } from 'nestjs-redis-sentinel';
import type { SentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { printTable, printTarget } from '../harness/report.js';
import { memoryInUse } from '../harness/setup.js';
import { median } from '../harness/throughput.js';
import { openCrowd } from './crowd.js';
import { fill, type Person, personOf } from './people.js';
import { scriptTime } from './redis-time.js';

const [FEW, MANY] = [1_000, 1_000_000];
const ROUNDS = 5;
const CALLS = 25;

interface Crowd {
  people: RedisRepository<Person>;
  size: number;
  /** The cursor of `NEWEST` after half of its matches. */
  middle: string | null;
}

const NEWEST = {
  where: { city: { in: ['City 3', 'City 4'] } },
  orderBy: { createdAt: 'desc' as const },
  limit: 20,
};

const QUERIES: Record<string, (crowd: Crowd) => Promise<unknown>> = {
  'count()': ({ people }) => people.count(),
  'count by equality': ({ people }) => people.count({ city: 'City 3' }),
  'count by equality and range': ({ people, size }) =>
    people.count({ city: 'City 3', createdAt: { lt: personOf(size / 2).createdAt } }),
  '20 by equality': ({ people }) => people.find({ where: { city: 'City 3' }, limit: 20 }),
  '20 by range': ({ people, size }) =>
    people.find({ where: { createdAt: { gte: personOf(size / 2).createdAt } }, limit: 20 }),
  '20 in order, from the middle': ({ people, size }) =>
    people.find({ orderBy: { createdAt: 'desc' }, offset: size / 2, limit: 20 }),
  'first page, filtered and ordered': ({ people }) => people.findPage(NEWEST),
  'middle page, filtered and ordered': ({ people, middle }) =>
    people.findPage({ ...NEWEST, after: middle }),
};

/** Redis's own time for queries at a thousand entities and at a million. */
export async function scale(redis: SentinelDeployment): Promise<void> {
  const raw = redis.connect(redis.nodes[0]!);
  const crowdOf = async (size: number) => {
    const { app, people } = await openCrowd(redis, size);
    let middle: string | null = null;
    for (let page = 0; page < 10; page++)
      middle = (await people.findPage({ ...NEWEST, limit: size / 100, after: middle })).next;
    return { app, people, size, middle };
  };
  const few = await crowdOf(FEW);
  const many = await crowdOf(MANY);

  const rows: [name: string, few: number, many: number][] = [];
  for (const [name, query] of Object.entries(QUERIES)) {
    const time = (crowd: Crowd) =>
      scriptTime(raw, async () => {
        for (let call = 0; call < CALLS; call++) await query(crowd);
      });
    const rounds: [number, number][] = [];
    for (let round = 0; round < ROUNDS; round++) rounds.push([await time(few), await time(many)]);
    rows.push([name, median(rounds.map(([us]) => us)), median(rounds.map(([, us]) => us))]);
  }
  printTable(['µs in Redis for a call', '1,000 entities', '1,000,000 entities'], rows);
  for (const [name, atFew, atMany] of rows) {
    printTarget(`${name}, a million against a thousand`, atMany / atFew, { atMost: 2 });
  }
  await Promise.all([few.app.close(), many.app.close()]);
}

/** The memory that streaming a million entities takes, and how long the steps of long work are. */
export async function streams(redis: SentinelDeployment): Promise<void> {
  const raw = redis.connect(redis.nodes[0]!);
  const few = await openCrowd(redis, FEW);
  const times = [
    ['reindex()', await scriptTime(raw, () => few.people.reindex())],
    ['saveMany()', await scriptTime(raw, () => fill(few.people, 5_000))],
  ];
  const many = await openCrowd(redis, MANY);
  for (const stream of ['ids', 'iterate'] as const) {
    const time = await scriptTime(raw, async () => {
      const growth = await growthWhile(many.people[stream]());
      printTarget(`MB that ${stream}() holds over a million`, growth / 1e6, { atMost: 10 });
    });
    times.push([`${stream}()`, time]);
  }
  printTable(['work', 'mean µs that one script holds Redis'], times);
  await Promise.all([few.app.close(), many.app.close()]);
}

/** The most that the heap grows by while a stream is read to its end. */
async function growthWhile(stream: AsyncIterator<unknown>): Promise<number> {
  const before = memoryInUse();
  let [seen, peak] = [0, before];
  while (!(await stream.next()).done) {
    if (++seen % 100_000 === 0) peak = Math.max(peak, memoryInUse());
  }
  if (seen !== MANY) throw new Error(`The stream gave ${seen} of ${MANY} entities.`);
  return peak - before;
}
