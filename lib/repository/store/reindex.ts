import { isUtf8 } from 'node:buffer';
import { type Bytes, escapeGlob } from '../../client/index.js';
import { type RedisSentinelError, unavailable } from '../../errors.js';
import { check, flag, group } from '../../options/value-schemas.js';
import { hashOf } from '../entity/entity-codec.js';
import type { ReindexOptions, ReindexReport } from '../repository-types.js';
import { ADOPT, PRUNE, SURVEY } from '../scripts/upkeep-scripts.js';
import type { EntityStore } from './entity-store.js';
import { uniqueViolation } from './write-refusals.js';

const SCAN_COUNT = 1_000;
const ADOPT_BATCH = 100;
const MAX_PROBLEMS = 1_000;
/** A failover can lose the last steps of a round, which then has to be done again. */
const MAX_ROUNDS = 3;

const reindexOptions = group({ dropUndeclared: flag });

type Visit = null | [values?: (Buffer | null)[], field?: Buffer, rival?: Buffer];

/**
 * Brings the bookkeeping in line with the hashes. Each entity is read and indexed in one atomic step,
 * and writers keep every index from the first step on, so the app can go on meanwhile.
 */
export async function reindex(
  store: EntityStore,
  options: ReindexOptions = {},
): Promise<ReindexReport> {
  const { dropUndeclared } = check(reindexOptions, options, 'reindex()');
  for (let round = 0; round < MAX_ROUNDS; round++) {
    await survey(store, dropUndeclared);
    const findings = await adoptAll(store);
    await prune(store, '');
    // Entries that nothing points to are left only where a bookkeeping key was lost.
    for (const index of (await survey(store)).uneven) await prune(store, index);

    const { count, uneven } = await survey(store);
    if (uneven.length > 0) continue;
    const [first] = findings.problems;
    if (first) store.warn(`reindex() found problems. The first: ${first.error.message}`);
    return { count, ...findings };
  }
  throw unavailable('reindex', `the indexes of ${store.schema.name} kept changing under it.`);
}

async function survey(
  store: EntityStore,
  dropUndeclared = false,
): Promise<{ count: number; uneven: Buffer[] }> {
  const reply = await store.run(SURVEY, [store.indexes, dropUndeclared ? 'drop' : '']);
  const [count, uneven] = reply as [number, Buffer[]];
  return { count, uneven };
}

async function prune(store: EntityStore, index: Bytes): Promise<void> {
  let cursor: Bytes | null = '-';
  while (cursor !== null) cursor = (await store.runUpkeep(PRUNE, [index, cursor])) as Buffer | null;
}

async function adoptAll(store: EntityStore): Promise<Omit<ReindexReport, 'count'>> {
  const { id: idField, version, fields } = store.schema;
  const names = [idField, ...fields, ...(version ? [version] : [])].flatMap(({ name, typeMark }) =>
    typeMark ? [name, typeMark] : name,
  );
  const problems = new Map<string, RedisSentinelError>();
  let skipped = 0;

  for await (const found of scanIds(store)) {
    const ids = found.filter(isUtf8).map(String);
    const usable = ids.filter((id) => !store.flawOf(id));
    skipped += found.length - usable.length;
    while (usable.length > 0) {
      const args = [store.indexes, JSON.stringify(names), ...usable];
      for (const visit of (await store.runUpkeep(ADOPT, args)) as Visit[]) {
        const id = usable.shift()!;
        if (visit?.length === 0) skipped++;
        const problem = problems.size < MAX_PROBLEMS && problemOf(store, names, id, visit);
        if (problem) problems.set(id, problem);
      }
    }
  }
  return { skipped, problems: Array.from(problems, ([id, error]) => ({ id, error })) };
}

function problemOf(
  store: EntityStore,
  names: string[],
  id: string,
  visit: Visit,
): RedisSentinelError | undefined {
  const [values = [], field, rival] = visit ?? [];
  if (field) return uniqueViolation(store.schema, String(field), id, String(rival));
  try {
    store.codec.decode(
      id,
      hashOf(values.flatMap((value, at) => (value ? [names[at]!, value] : []))),
    );
    return undefined;
  } catch (error) {
    return error as RedisSentinelError;
  }
}

/** After a failover the client starts the scan again, so no hash is missed. */
async function* scanIds({ redis, schema }: EntityStore): AsyncGenerator<Buffer[]> {
  const start = Buffer.byteLength(`${schema.prefix}:`);
  const pattern = `${escapeGlob(schema.prefix)}:*`;
  let cursor = '0';
  do {
    const [next, keys] = await redis.master.scanBuffer(
      cursor,
      'MATCH',
      pattern,
      'COUNT',
      SCAN_COUNT,
      'TYPE',
      'hash',
    );
    for (let at = 0; at < keys.length; at += ADOPT_BATCH) {
      yield keys.slice(at, at + ADOPT_BATCH).map((key) => key.subarray(start));
    }
    cursor = String(next);
  } while (cursor !== '0');
}
