import { performance } from '../../client/index.js';
import { type EntityProperties, type Hash, hashOf } from '../entity/entity-codec.js';
import type { FoundRow, IndexWalker, WalkOptions, WalkStep } from '../query/index-walker.js';
import { cursorAt, placeIn } from '../query/page-cursor.js';
import { findRows } from '../query/page-finder.js';
import { UNLIMITED } from '../query/query-planner.js';
import { invalidEntity, kindOf } from '../repository-errors.js';
import { STEP } from '../scripts/preamble-lua.js';
import type { EntityStore } from './entity-store.js';
import type { ChangeQueue } from './change-queue.js';

const EXPIRY_CHECK_PAUSE_MS = 1_000;

/** Looks entities up, by id or by query. All of it follows the client's `readFrom`. */
export class EntityReader {
  private nextExpiryCheckAt = 0;

  constructor(
    private readonly store: EntityStore,
    private readonly writes: ChangeQueue,
    private readonly walker: IndexWalker,
  ) {}

  async findById(givenId: unknown): Promise<EntityProperties | null> {
    const { codec } = this.store;
    const id = codec.idText(givenId);
    if (this.store.flawOf(id)) return null;
    this.writes.flush();
    let hash: Hash;
    try {
      hash = await this.store.readHash(id);
    } catch (error) {
      // Such as a counter beside the entities, which an id from a URL can name.
      if ((error as Error).message.startsWith('WRONGTYPE')) return null;
      throw error;
    }
    if (Object.keys(hash).length > 0) return codec.decode(id, hash);
    this.noteMiss();
    return null;
  }

  async findByIds(givenIds: Iterable<unknown>): Promise<EntityProperties[]> {
    const { schema, codec } = this.store;
    if (typeof givenIds !== 'object' || !givenIds?.[Symbol.iterator])
      throw invalidEntity(schema, undefined, `findByIds takes an array, not ${kindOf(givenIds)}`);
    const ids = Array.from(givenIds, (id) => codec.idText(id));
    const found: EntityProperties[] = [];
    for (let at = 0; at < ids.length; at += STEP) {
      const batch = await Promise.all(ids.slice(at, at + STEP).map((id) => this.findById(id)));
      found.push(...batch.filter((entity) => entity !== null));
    }
    return found;
  }

  async exists(givenId: unknown): Promise<boolean> {
    const id = this.store.codec.idText(givenId);
    this.writes.flush();
    if (this.store.flawOf(id)) return false;
    if (await this.store.hasHash(id)) return true;
    this.noteMiss();
    return false;
  }

  async count(where: unknown): Promise<number> {
    let total = 0;
    for await (const { count } of this.walk(where, { yields: 'count', load: 0 })) total += count;
    return total;
  }

  async find(method: 'find' | 'findOne', options: unknown): Promise<EntityProperties[]> {
    const plan = this.store.planner.ordered(method, options);
    this.writes.flush();
    return (await findRows(this.walker, plan)).rows.map((row) => this.entityOf(row));
  }

  async findPage(options: unknown): Promise<{ items: EntityProperties[]; next: string | null }> {
    const { planner, schema } = this.store;
    const plan = planner.ordered('findPage', options);
    const { after = null } = (options ?? {}) as { after?: unknown };
    if (after !== null) plan.after = placeIn(schema, plan, after);
    this.writes.flush();
    const { rows, end } = await findRows(this.walker, plan, true);
    const next = end === undefined ? null : cursorAt(schema, plan, end);
    return { items: rows.map((row) => this.entityOf(row)), next };
  }

  async *iterate(where: unknown): AsyncGenerator<EntityProperties> {
    for await (const { rows } of this.walk(where, { yields: 'ids', load: UNLIMITED })) {
      for (const row of rows) yield this.entityOf(row);
    }
  }

  async *ids(where: unknown): AsyncGenerator<string> {
    for await (const { rows } of this.walk(where, { yields: 'ids', load: 0 })) {
      for (const { id } of rows) yield id;
    }
  }

  private walk(where: unknown, options: WalkOptions): AsyncGenerator<WalkStep> {
    const plan = this.store.planner.unordered(where);
    this.writes.flush();
    return this.walker.walk(plan, options);
  }

  /** A count notices what has expired, so the indexes shrink in an app that only reads by id. */
  private noteMiss(): void {
    if (!this.store.schema.ttl || performance.now() < this.nextExpiryCheckAt) return;
    this.nextExpiryCheckAt = performance.now() + EXPIRY_CHECK_PAUSE_MS;
    this.count(undefined).catch(() => undefined);
  }

  private entityOf({ id, hash }: FoundRow): EntityProperties {
    return this.store.codec.decode(id, hashOf(hash!));
  }
}
