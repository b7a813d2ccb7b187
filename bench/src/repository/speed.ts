import type { SentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { createClient } from 'redis';
import { Repository, Schema } from 'redis-om';
import { printTable, printTarget } from '../harness/report.js';
import { compare } from '../harness/throughput.js';
import { fill, IN_FLIGHT, openPeople, personOf } from './people.js';

const ENTITIES = 5_000;

/** `save` and `findById` against redis-om on hashes, both without indexes. */
export async function speed(redis: SentinelDeployment): Promise<void> {
  const { app, people } = await openPeople(redis, 'ours');
  const connection = await createClient({ url: redis.options().url }).connect();
  const schema = new Schema(
    'theirs',
    {
      id: { type: 'string' },
      name: { type: 'string' },
      email: { type: 'string' },
      city: { type: 'string' },
      age: { type: 'number' },
      isActive: { type: 'boolean' },
      createdAt: { type: 'date' },
    },
    { dataStructure: 'HASH' },
  );
  const theirs = new Repository(schema, connection as never);
  const crowd = Array.from({ length: ENTITIES }, (_, n) => personOf(n));
  const pick = (serial: number) => crowd[serial % ENTITIES]!;
  await fill(people, ENTITIES);
  await Promise.all(crowd.map((person) => theirs.save(person.id, person)));
  if ((await theirs.fetch('p1')).name !== (await people.findById('p1'))?.name)
    throw new Error('The two repositories do not give the same person.');

  const saves = await compare(
    [
      { name: 'ours', call: (n) => people.save(pick(n)) },
      { name: 'theirs', call: (n) => theirs.save(pick(n).id, pick(n)) },
    ],
    IN_FLIGHT,
  );
  const reads = await compare(
    [
      { name: 'ours', call: (n) => people.findById(pick(n).id) },
      { name: 'theirs', call: (n) => theirs.fetch(pick(n).id) },
    ],
    IN_FLIGHT,
  );
  await Promise.all([app.close(), connection.close()]);

  printTable(
    [`calls a second, ${IN_FLIGHT} in flight`, 'nestjs-redis-sentinel', 'redis-om'],
    [
      ['save', saves.ours, saves.theirs],
      ['findById, fetch', reads.ours, reads.theirs],
    ],
  );
  printTarget('save against redis-om', saves.ours! / saves.theirs!, { atLeast: 2.5 });
  printTarget('findById against redis-om', reads.ours! / reads.theirs!, { atLeast: 1.8 });
}
