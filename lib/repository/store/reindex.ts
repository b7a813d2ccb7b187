import { isUtf8 } from 'node:buffer';
import { type Bytes, escapeGlob } from '../../client/index.js';
import { unavailable } from '../../errors.js';
import { check, flag, group, optional, Problem } from '../../options/value-schemas.js';
import type { ReindexOptions, ReindexReport } from '../repository-types.js';
import { ADOPT, ADOPT_BATCH, PRUNE, SURVEY } from '../scripts/upkeep-scripts.js';
import { type Adoption, AdoptionLog } from './adoption-log.js';
import type { EntityStore } from './entity-store.js';

const SCAN_COUNT = 1_000;
/** A failover can lose the last steps of a round, which then has to be done again. */
export const MAX_ROUNDS = 3;

type ProgressListener = ReindexOptions['onProgress'];

export const onProgress = optional((value) =>
  typeof value === 'function' ? (value as ProgressListener) : new Problem('give a function'),
);
const reindexOptions = group({ dropUndeclared: flag, onProgress });

/**
 * Brings the bookkeeping in line with the hashes. Each entity is read and indexed in one atomic step,
 * and writers keep every index from the first step on, so the app can go on meanwhile.
 */
export async function reindex(
  store: EntityStore,
  options: ReindexOptions = {},
): Promise<ReindexReport> {
  const { dropUndeclared, onProgress } = check(reindexOptions, options, 'reindex()');
  const { fields, version } = store.schema;
  for (let round = 0; round < MAX_ROUNDS; round++) {
    const before = await survey(store, dropUndeclared ? 'drop' : '');
    const log = new AdoptionLog(store, [...fields, ...(version ? [version] : [])]);
    const skipped = await adoptAll(store, log, (done) =>
      onProgress?.({ done, total: Math.max(done, before.count) }),
    );
    await prune(store, '');
    // Entries that nothing points to are left only where a bookkeeping key was lost.
    const { uneven: suspects, needsScan } = await survey(store);
    for (const name of needsScan
      ? new Set([...suspects, ...store.schema.indexes.map(({ name }) => name)])
      : suspects)
      await prune(store, name);

    const { count, uneven } = await survey(store, 'finish');
    if (uneven.length === 0) return { count, skipped, problems: log.close('reindex()') };
  }
  throw unavailable('reindex', `the indexes of ${store.schema.name} kept changing under it.`);
}

export async function survey(
  store: EntityStore,
  action: '' | 'drop' | 'finish' = '',
  types: [property: string, type: string][] = [],
): Promise<{ count: number; uneven: string[]; needsScan: boolean }> {
  const reply = await store.run(SURVEY, [store.indexes, action, JSON.stringify(types)]);
  const [count, uneven, needsScan, known] = reply as [number, Buffer[], number, Buffer];
  store.codec.knownTypes = new Map(
    Object.entries(JSON.parse(String(known)) as Record<string, string>),
  );
  return { count, uneven: uneven.map(String), needsScan: needsScan === 1 };
}

async function prune(store: EntityStore, index: string): Promise<void> {
  let cursor: Bytes | null = '-';
  while (cursor !== null) cursor = (await store.runUpkeep(PRUNE, [index, cursor])) as Buffer | null;
}

/** Gives the number of hashes that are no entities. */
async function adoptAll(
  store: EntityStore,
  log: AdoptionLog,
  report: (done: number) => void,
): Promise<number> {
  let [done, skipped] = [0, 0];
  for await (const found of scanIds(store)) {
    const ids = found.filter(isUtf8).map(String);
    const usable = ids.filter((id) => !store.flawOf(id));
    skipped += found.length - usable.length;
    while (usable.length > 0) {
      const args = [store.indexes, log.fieldsJson, ...usable];
      const replies = (await store.runUpkeep(ADOPT, args)) as (Adoption | [] | null)[];
      usable.splice(0, replies.length);
      for (const reply of replies) {
        if (reply?.length === 0) skipped++;
        if (!reply?.length) continue;
        log.add(reply);
        done++;
      }
      report(done);
    }
  }
  return skipped;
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
