import { STEP } from '../scripts/preamble-lua.js';
import { pathAlongIds } from './index-paths.js';
import type { FoundRow, IndexWalker } from './index-walker.js';
import { type QueryPlan, UNLIMITED } from './query-planner.js';
import { type ByteText, byteTextOf } from './sort-key.js';

export interface FoundPage {
  /** In order, each with its hash. */
  rows: FoundRow[];
  /** Where the next page starts, if one was looked for and exists. */
  end?: ByteText;
}

/** Finds the rows of an ordered query, and moves the hashes of those alone. */
export async function findRows(
  walker: IndexWalker,
  plan: QueryPlan,
  looksAhead = false,
): Promise<FoundPage> {
  const found = new Map<string, FoundRow>();
  let { after, skip } = plan;
  // Further rounds replace the rows that stopped matching between being chosen and being loaded.
  for (;;) {
    const take = plan.take - found.size;
    const chosen = await choose(
      walker,
      { ...plan, after, skip, take: take + Number(looksAhead) },
      take,
    );
    const hasMore = chosen.length >= take + Number(looksAhead);
    const wanted = chosen.slice(0, take);
    for (const row of await load(walker, plan, wanted)) found.set(row.id, row);
    [after, skip] = [wanted.at(-1)?.place, 0];
    if (!hasMore || found.size === plan.take)
      return { rows: sorted(found.values(), plan), end: looksAhead && hasMore ? after : undefined };
  }
}

async function choose(walker: IndexWalker, plan: QueryPlan, load: number): Promise<FoundRow[]> {
  // By id, since an entity that is changed between two steps can be met in both. The later counts.
  const kept = new Map<string, FoundRow>();
  let start = 0;
  for await (const { rows, inOrder } of walker.walk(plan, { yields: 'places', load, kept })) {
    for (const row of rows) kept.set(row.id, row);
    if (inOrder) continue;
    start = plan.skip;
    const needed = start + plan.take;
    if (kept.size > 2 * needed + STEP)
      for (const { id } of sorted(kept.values(), plan).slice(needed)) kept.delete(id);
  }
  return sorted(kept.values(), plan).slice(start, start + plan.take);
}

/** Fetches the hashes that are missing, and leaves out the entities that no longer match. */
async function load(walker: IndexWalker, plan: QueryPlan, rows: FoundRow[]): Promise<FoundRow[]> {
  const loaded = rows.filter(({ hash }) => hash);
  const ids = rows.filter(({ hash }) => !hash).map(({ id }) => byteTextOf(id));
  for (let at = 0; at < ids.length; at += STEP) {
    const path = pathAlongIds(
      ids.slice(at, at + STEP).map((id) => [id, `${id}\0`]),
      false,
    );
    const byIds = { ...plan, paths: [path], after: undefined, skip: 0, take: UNLIMITED };
    for await (const step of walker.walk(byIds, { yields: 'places', load: UNLIMITED }))
      loaded.push(...step.rows);
  }
  return loaded;
}

function sorted(rows: Iterable<FoundRow>, { descending }: QueryPlan): FoundRow[] {
  return [...rows].sort((a, b) => (a.place < b.place === descending ? 1 : -1));
}
