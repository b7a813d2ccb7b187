import type { Bytes } from '../../client/index.js';
import { type Hash, hashOf, type Properties } from '../entity/entity-codec.js';
import { invalidEntity, kindOf } from '../repository-errors.js';
import { STEP } from '../scripts/preamble-lua.js';
import { WALK } from '../scripts/walk-script.js';
import type { EntityStore } from './entity-store.js';
import { type QueryPlan, QueryPlanner } from './query-plan.js';
import type { WriteQueue } from './write-queue.js';

const EXPIRY_CHECK_PAUSE_MS = 1_000;

interface StepRequest extends Omit<QueryPlan, 'values'> {
  yields: 'count' | 'ids' | 'entities';
  /** The range to walk, counted from 1. The first step chooses it. */
  driver: number;
}

/** `place` sorts the rows of a walk that is not in the wanted order. */
type Row = [id: Buffer, hash: Buffer[], place?: Buffer];

type StepReply = [
  expired: number,
  driver: number,
  cursor: Buffer | null,
  leftToSkip: number,
  count: number,
  rows: Row[],
];

interface Step {
  count: number;
  rows: Row[];
  inOrder: boolean;
}

/** Looks entities up, by id or by query. All of it follows the client's `readFrom`. */
export class EntityReader {
  private readonly planner: QueryPlanner;
  /** The client adds `keyPrefix`. */
  private readonly records: string;
  private nextExpiryCheckAt = 0;

  constructor(
    private readonly store: EntityStore,
    private readonly writes: WriteQueue,
  ) {
    this.planner = new QueryPlanner(store.schema, store.codec);
    this.records = `${store.schema.prefix}:`;
  }

  async findById(givenId: unknown): Promise<Properties | null> {
    const { redis, codec } = this.store;
    const id = codec.idText(givenId);
    if (this.store.flawOf(id)) return null;
    this.writes.flush();
    const key = this.records + id;
    let hash: Hash;
    try {
      hash = await (codec.isBinary ? redis.hgetallBuffer(key) : redis.hgetall(key));
    } catch (error) {
      // Such as a counter beside the entities, which an id from a URL can name.
      if ((error as Error).message.startsWith('WRONGTYPE')) return null;
      throw error;
    }
    if (Object.keys(hash).length > 0) return codec.decode(id, hash);
    this.noteMiss();
    return null;
  }

  async findByIds(givenIds: Iterable<unknown>): Promise<Properties[]> {
    const { schema, codec } = this.store;
    if (typeof givenIds !== 'object' || !givenIds?.[Symbol.iterator])
      throw invalidEntity(schema, undefined, `findByIds takes an array, not ${kindOf(givenIds)}`);
    const ids = Array.from(givenIds, (id) => codec.idText(id));
    const found: Properties[] = [];
    for (let at = 0; at < ids.length; at += STEP) {
      const batch = await Promise.all(ids.slice(at, at + STEP).map((id) => this.findById(id)));
      found.push(...batch.filter((entity) => entity !== null));
    }
    return found;
  }

  async exists(givenId: unknown): Promise<boolean> {
    const { redis, codec } = this.store;
    const id = codec.idText(givenId);
    this.writes.flush();
    if (this.store.flawOf(id)) return false;
    if ((await redis.type(this.records + id)) === 'hash') return true;
    this.noteMiss();
    return false;
  }

  async count(where: unknown): Promise<number> {
    let total = 0;
    for await (const { count } of this.walk('count', this.planner.unordered(where))) total += count;
    return total;
  }

  async find(options: unknown): Promise<Properties[]> {
    const plan = this.planner.ordered(options);
    // By id, since an entity that is changed between two steps can be met in both. The later counts.
    const found = new Map<string, Row>();
    let isSorted = true;
    for await (const { rows, inOrder } of this.walk('entities', plan, found)) {
      for (const row of rows) {
        const id = row[0].toString();
        found.delete(id);
        found.set(id, row);
      }
      isSorted = inOrder;
    }
    const rows = [...found.values()];
    return (isSorted ? rows : pageOf(rows, plan)).map((row) => this.entityOf(row));
  }

  async *iterate(where: unknown): AsyncGenerator<Properties> {
    for await (const { rows } of this.walk('entities', this.planner.unordered(where))) {
      for (const row of rows) yield this.entityOf(row);
    }
  }

  async *ids(where: unknown): AsyncGenerator<string> {
    for await (const { rows } of this.walk('ids', this.planner.unordered(where))) {
      for (const [id] of rows) yield id.toString();
    }
  }

  private async *walk(
    yields: StepRequest['yields'],
    { values, ...plan }: QueryPlan,
    kept?: { size: number },
  ): AsyncGenerator<Step> {
    const request: StepRequest = { ...plan, yields, driver: 0 };
    let cursor: Bytes | null = '';
    this.writes.flush();
    while (cursor !== null && request.take > 0) {
      const reply = await this.store.run(WALK, [JSON.stringify(request), cursor, ...values]);
      if (!Array.isArray(reply)) {
        const problem = 'its index is not built yet; run reindex()';
        throw invalidEntity(this.store.schema, String(reply), problem);
      }
      const [expired, driver, next, leftToSkip, count, rows] = reply as StepReply;
      this.store.noteExpired(expired);
      const { inOrder } = plan.ranges[driver - 1]!;
      cursor = next;
      request.driver = driver;
      request.skip = leftToSkip;
      yield { count, rows, inOrder };
      if (kept && inOrder) request.take = plan.take - kept.size;
    }
  }

  /** A count notices what has expired, so the indexes shrink in an app that only reads by id. */
  private noteMiss(): void {
    if (!this.store.schema.ttl || performance.now() < this.nextExpiryCheckAt) return;
    this.nextExpiryCheckAt = performance.now() + EXPIRY_CHECK_PAUSE_MS;
    this.count(undefined).catch(() => undefined);
  }

  private entityOf([id, hash]: Row): Properties {
    return this.store.codec.decode(id.toString(), hashOf(hash));
  }
}

function pageOf(rows: Row[], { descending, skip, take }: QueryPlan): Row[] {
  rows.sort((a, b) => Buffer.compare(a[2] ?? a[0], b[2] ?? b[0]));
  return (descending ? rows.reverse() : rows).slice(skip, skip + take);
}
