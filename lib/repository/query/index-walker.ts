import type { IndexPart } from '../entity/index-schema.js';
import { lostBookkeeping, StoredDataError } from '../repository-errors.js';
import type { Census } from '../scripts/preamble-lua.js';
import { WALK } from '../scripts/walk-script.js';
import type { EntityStore } from '../store/entity-store.js';
import { bytePartOf, filterOf, type KeyFilter } from './conditions.js';
import { adviceFor, describeQuery } from './index-advice.js';
import { type IndexPath, pathBeyond } from './index-paths.js';
import type { QueryPlan } from './query-planner.js';
import { byteJson, type ByteText } from './sort-key.js';

/** How many entities a query may pass over in vain before that is worth a warning. */
const FAR = 1_000;

export interface WalkOptions {
  /** `places` are ids with their places. */
  yields: 'count' | 'ids' | 'places';
  /** How many of the first rows should come with their hashes. */
  load: number;
  route?: 'any' | 'master';
  /** The distinct rows so far, for a caller that drops those it meets twice. */
  kept?: { size: number };
}

interface WalkRequest extends Pick<QueryPlan, 'paths' | 'descending' | 'skip' | 'take' | 'after'> {
  yields: WalkOptions['yields'];
  load: number;
  filters: KeyFilter[];
  order?: IndexPart;
  isFirst: boolean;
}

type WalkReply = [
  census: Census,
  driver: number,
  cursor: Buffer | null,
  leftToSkip: number,
  count: number,
  passed: number,
  rows: [id: Buffer, place: Buffer, hash?: Buffer[]][],
];

export interface FoundRow {
  id: string;
  place: ByteText;
  hash?: Buffer[];
}

export interface WalkStep {
  count: number;
  rows: FoundRow[];
  /** If not, the rows are candidates, to which neither `skip` nor `take` has been applied. */
  inOrder: boolean;
}

/** Takes a query through Redis, one short script at a time. */
export class IndexWalker {
  constructor(private readonly store: EntityStore) {}

  async *walk(
    plan: QueryPlan,
    { yields, load, route, kept }: WalkOptions,
  ): AsyncGenerator<WalkStep> {
    const { conditions, order, descending, skip, take, after } = plan;
    const request: WalkRequest = {
      paths: plan.paths.map((path) =>
        after !== undefined && path.inOrder ? pathBeyond(path, after, descending) : path,
      ),
      filters: conditions.map(filterOf),
      order: typeof order === 'string' ? undefined : bytePartOf(order),
      ...{ descending, skip, take, after, yields, load, isFirst: true },
    };
    let [passedSoFar, foundSoFar] = [0, 0];
    while (request.take > 0) {
      const [census, driver, cursor, leftToSkip, count, passed, rows] = await this.step(
        request,
        route,
      );
      this.store.noteCensus(census);
      const path = request.paths[driver - 1]!;
      passedSoFar += passed;
      foundSoFar += rows.length;
      if (passedSoFar - Math.min(foundSoFar, take) > FAR) this.advise(plan, path);
      yield {
        count,
        rows: rows.map(([id, place, hash]) => ({
          id: id.toString(),
          place: place.toString('latin1'),
          hash,
        })),
        inOrder: path.inOrder,
      };
      if (cursor === null) return;

      request.paths = [pathBeyond(path, cursor.toString('latin1'), descending)];
      request.isFirst = false;
      request.skip = leftToSkip;
      if (kept && path.inOrder) [request.take, request.load] = [take - kept.size, load - kept.size];
    }
  }

  private async step(request: WalkRequest, route: WalkOptions['route']): Promise<WalkReply> {
    const { schema } = this.store;
    const reply = (await this.store.run(WALK, [byteJson(request)], { route })) as
      WalkReply | Buffer[];
    if (Array.isArray(reply[0])) return reply as WalkReply;
    const [word, field] = (reply as Buffer[]).map(String);
    if (word === 'lost') throw lostBookkeeping(schema);
    throw new StoredDataError(
      schema,
      field,
      'its index is not built yet; run reindex() or ensureIndexes()',
    );
  }

  private advise(plan: QueryPlan, walked: IndexPath): void {
    const { schema } = this.store;
    const query = describeQuery(plan);
    const advice = adviceFor(schema, plan, walked);
    if (!advice) return;
    this.store.warnOnce(
      `query${query}`,
      `A query of ${schema.name}${query} passed over more than ${FAR} entities. ${advice}`,
    );
  }
}
