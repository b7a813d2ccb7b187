import { check, group } from '../../options/value-schemas.js';
import { labelOf } from '../entity/index-schema.js';
import type { EnsureIndexesOptions, EnsureIndexesReport } from '../repository-types.js';
import { BUILD } from '../scripts/upkeep-scripts.js';
import { type Adoption, AdoptionLog } from './adoption-log.js';
import type { EntityStore } from './entity-store.js';
import { MAX_ROUNDS, onProgress, reindex, survey } from './reindex.js';

type BuildReply = [done: number, total: number, hasWrapped: number, adoptions: Adoption[]];

const ensureOptions = group({ onProgress });

/**
 * One script if nothing is missing. New indexes are built from the list of ids; only where that
 * list has never existed or was lost is the database scanned.
 */
export async function ensureIndexes(
  store: EntityStore,
  options: EnsureIndexesOptions = {},
): Promise<EnsureIndexesReport> {
  const { onProgress } = check(ensureOptions, options, 'ensureIndexes()');
  const { indexes, fields } = store.schema;
  const typed = fields.filter(({ typeMark }) => !typeMark);
  const { uneven, needsScan } = await survey(
    store,
    '',
    typed.map(({ name, codec }) => [name, codec.type]),
  );
  if (!needsScan) {
    const built = uneven.map(labelOf);
    if (uneven.length === 0) return { built, problems: [] };
    const log = new AdoptionLog(store, [...new Set(indexes.flatMap(({ parts }) => parts))]);
    await build(store, log, onProgress);
    const after = await survey(store);
    if (after.uneven.length === 0 && !after.needsScan)
      return { built, problems: log.close('ensureIndexes()') };
  }
  const { problems } = await reindex(store, { onProgress });
  return { built: indexes.map(({ name }) => labelOf(name)), problems };
}

async function build(
  store: EntityStore,
  log: AdoptionLog,
  onProgress: EnsureIndexesOptions['onProgress'],
): Promise<void> {
  for (let rounds = 0; rounds < MAX_ROUNDS;) {
    const reply = await store.runUpkeep(BUILD, [store.indexes, log.fieldsJson]);
    const [done, total, hasWrapped, adoptions] = reply as BuildReply;
    for (const adoption of adoptions) log.add(adoption);
    onProgress?.({ done, total });
    if (done === total) return;
    rounds += hasWrapped;
  }
}
