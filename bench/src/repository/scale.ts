import type { RedisRepository } from 'nestjs-redis-sentinel';
import type { SentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { printTable, printTarget } from '../harness/report.js';
import { memoryInUse } from '../harness/setup.js';
import { measure, median } from '../harness/throughput.js';
import { fill, openPeople, type Person, personOf } from './people.js';

const [FEW, MANY] = [1_000, 1_000_000];
const INDEXES = { city: {}, createdAt: { range: true } };
const ROUNDS = 5;
const ROUND_MS = 150;

type Query = (people: RedisRepository<Person>, size: number) => Promise<unknown>;

const QUERIES: Record<string, Query> = {
  'count()': (people) => people.count(),
  'count by equality': (people) => people.count({ city: 'City 3' }),
  '20 by equality': (people) => people.find({ where: { city: 'City 3' }, limit: 20 }),
  '20 by range': (people, size) =>
    people.find({ where: { createdAt: { gte: personOf(size / 2).createdAt } }, limit: 20 }),
  '20 in order, from the middle': (people, size) =>
    people.find({ orderBy: { createdAt: 'desc' }, offset: size / 2, limit: 20 }),
};

/** Queries at a thousand entities and at a million, and the memory that streaming takes. */
export async function scale(redis: SentinelDeployment): Promise<void> {
  const few = await openPeople(redis, 'few', INDEXES);
  const many = await openPeople(redis, 'many', INDEXES);
  const raw = redis.connect(redis.nodes[0]!);
  const scriptTimes: [string, number][] = [];
  const timeScripts = async <T>(name: string, work: () => Promise<T>): Promise<T> => {
    await raw.config('RESETSTAT');
    const result = await work();
    const mean = /cmdstat_evalsha:.*usec_per_call=([\d.]+)/.exec(await raw.info('commandstats'));
    scriptTimes.push([name, Number(mean![1])]);
    return result;
  };
  await fill(few.people, FEW);
  await timeScripts('reindex()', () => few.people.reindex());
  await fill(many.people, MANY);

  const rows: [name: string, few: number, many: number][] = [];
  for (const [name, query] of Object.entries(QUERIES)) {
    const microseconds = async (people: RedisRepository<Person>, size: number) =>
      1e6 / (await measure({ name, call: () => query(people, size) }, 1, ROUND_MS));
    const rounds: [number, number][] = [];
    for (let round = 0; round < ROUNDS; round++) {
      rounds.push([await microseconds(few.people, FEW), await microseconds(many.people, MANY)]);
    }
    rows.push([name, median(rounds.map(([us]) => us)), median(rounds.map(([, us]) => us))]);
  }
  printTable(['µs a call', '1,000 entities', '1,000,000 entities'], rows);
  for (const [name, atFew, atMany] of rows) {
    printTarget(`${name}, a million against a thousand`, atMany / atFew, { atMost: 2 });
  }

  for (const stream of ['ids', 'iterate'] as const) {
    const growth = await timeScripts(`${stream}()`, () => growthWhile(many.people[stream]()));
    printTarget(`MB that ${stream}() holds over a million`, growth / 1e6, { atMost: 10 });
  }
  await timeScripts('saveMany()', () => fill(many.people, 20_000));
  await timeScripts('count() on two indexes', () =>
    many.people.count({ city: 'City 3', createdAt: { lt: personOf(MANY / 2).createdAt } }),
  );
  printTable(['work', 'mean µs that one script holds Redis'], scriptTimes);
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
