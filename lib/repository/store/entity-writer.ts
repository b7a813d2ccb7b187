import { outcomeUnknown, RedisSentinelError, unavailable } from '../../errors.js';
import { show } from '../../options/show.js';
import type { Bytes, LuaScript } from '../../client/index.js';
import { type Change, type Draft, hashOf, type EntityProperties } from '../entity/entity-codec.js';
import { type TtlChange, TtlReader } from '../entity/write-options.js';
import { filterOf } from '../query/conditions.js';
import type { IndexWalker } from '../query/index-walker.js';
import { byteJson } from '../query/sort-key.js';
import { type SaveFailure, invalidEntity, kindOf, SaveManyError } from '../repository-errors.js';
import {
  PUT_OFF,
  WRITE,
  WRITE_AND_READ,
  WRITE_IF_MATCHING,
  WRITE_SUM,
} from '../scripts/write-script.js';
import type { EntityStore } from './entity-store.js';
import type { ChangeResult, WordedResult, ChangeQueue } from './change-queue.js';
import { refusalOf } from './write-refusals.js';

/** Saves, updates and deletes. */
export class EntityWriter {
  private readonly ttls: TtlReader;

  constructor(
    private readonly store: EntityStore,
    private readonly queue: ChangeQueue,
    private readonly walker: IndexWalker,
  ) {
    this.ttls = new TtlReader(store.schema, (message) => store.warn(message));
  }

  async save(kind: 'save' | 'insert', input: unknown, options: unknown): Promise<EntityProperties> {
    const draft = this.draftOf(kind, input, this.ttls.readOptions(options));
    const outcome = this.outcomeOf(draft, await this.queue.enqueue(draft.change));
    if (outcome instanceof RedisSentinelError) throw outcome;
    return outcome;
  }

  /** One batch at a time, so that none is written after an earlier one has failed. */
  async saveMany(inputs: Iterable<unknown>, options: unknown): Promise<EntityProperties[]> {
    const drafts = this.draftAll(inputs, this.ttls.readOptions(options));
    const outcomes: (EntityProperties | Error)[] = [];
    while (outcomes.length < drafts.length) {
      const batch = this.queue.newBatch();
      for (let at = outcomes.length; at < drafts.length && !batch.isFull; at++) {
        batch.add(drafts[at]!.change);
      }
      try {
        for (const result of await this.queue.send(batch.changes)) {
          outcomes.push(this.outcomeOf(drafts[outcomes.length]!, result));
        }
      } catch (cause) {
        // Redis's own refusal of the first batch says it all.
        if (outcomes.length === 0 && !(cause instanceof RedisSentinelError)) throw cause;
        outcomes.push(...batch.changes.map(() => cause as Error));
        const unsent = unavailable('save', 'it was not sent, as an earlier batch failed.', cause);
        while (outcomes.length < drafts.length) outcomes.push(unsent);
      }
    }

    const saved = outcomes.filter(
      (outcome): outcome is EntityProperties => !(outcome instanceof Error),
    );
    if (saved.length === drafts.length) return saved;
    throw new SaveManyError(this.store.schema, drafts.length, failuresIn(outcomes), saved);
  }

  async update(
    givenId: unknown,
    patch: unknown,
    options: unknown,
  ): Promise<EntityProperties | null> {
    const { codec } = this.store;
    const change = codec.patchOf(codec.idText(givenId), patch);
    const [, version, hash] =
      (await this.amend(change, this.ttls.readOptions(options), WRITE_AND_READ)) ?? [];
    try {
      return hash ? codec.resultOf(change, version as number, hashOf(hash as Bytes[])) : null;
    } catch (error) {
      (error as Error).message += ' The update was applied, but its result cannot be read.';
      throw error;
    }
  }

  async increment(
    givenId: unknown,
    name: unknown,
    amount: unknown,
    options: unknown,
  ): Promise<number | bigint | null> {
    const { codec } = this.store;
    const change = codec.incrementOf(codec.idText(givenId), name, amount);
    const result = await this.amend(change, this.ttls.readOptions(options), WRITE_SUM);
    if (!result) return null;
    const sum = (result[1] as Bytes).toString();
    return change.written.at(-1)!.toString().endsWith('n') ? BigInt(sum) : Number(sum);
  }

  async expire(givenId: unknown, ttl: unknown): Promise<boolean> {
    const { codec, schema } = this.store;
    const id = codec.idText(givenId);
    const change: Change = { kind: 'expire', id, written: [schema.id.name, id], removed: [] };
    return (await this.amend(change, this.ttls.read(ttl), WRITE)) !== undefined;
  }

  async delete(givenId: unknown): Promise<boolean> {
    const id = this.store.codec.idText(givenId);
    if (this.store.flawOf(id)) return false;
    const [result] = await this.queue.send([deletionOf(id)]);
    return result === 1;
  }

  /** Each entity is held against the conditions again in the step that deletes it. */
  async deleteMany(where: unknown): Promise<number> {
    const { planner, schema } = this.store;
    if (where === undefined)
      throw invalidEntity(schema, undefined, 'deleteMany needs conditions, or {} for all');
    const plan = planner.unordered(where, true);
    const filters = byteJson(plan.conditions.map(filterOf));
    let deleted = 0;
    this.queue.flush();
    try {
      for await (const { rows } of this.walker.walk(plan, {
        yields: 'ids',
        load: 0,
        route: 'master',
      })) {
        let changes = rows
          .filter(({ id }) => !this.store.flawOf(id))
          .map(({ id }) => deletionOf(id));
        while (changes.length > 0) {
          const results = await this.queue.send(changes, WRITE_IF_MATCHING, filters);
          deleted += results.filter((result) => result === 1).length;
          changes = changes.filter((_, at) => results[at] === PUT_OFF);
        }
      }
    } catch (cause) {
      if (deleted === 0 || (cause as RedisSentinelError).code !== 'UNAVAILABLE') throw cause;
      throw outcomeUnknown('deleteMany', `it was cut short after ${deleted} entities.`, cause);
    }
    return deleted;
  }

  /** Changes an entity that exists. Gives `undefined` if there is none. */
  private async amend(
    change: Change,
    ttl: TtlChange | undefined,
    script: LuaScript,
  ): Promise<WordedResult | undefined> {
    if (this.store.flawOf(change.id)) return undefined;
    const [result] = (await this.queue.send([{ ...change, ttl }], script)) as [WordedResult];
    const word = result[0].toString();
    if (word === 'done') return result;
    if (
      word === 'absent' ||
      word === 'foreign' ||
      (word === 'occupied' && change.kind !== 'update')
    )
      return undefined;
    throw refusalOf(this.store.schema, change, result);
  }

  private draftOf(kind: 'save' | 'insert', input: unknown, ttl?: TtlChange): Draft {
    const { codec, schema } = this.store;
    const draft = codec.draftOf(kind, input);
    if (ttl) draft.change.ttl = ttl;
    const { id } = draft.change;
    const flaw = this.store.flawOf(id);
    if (flaw) throw invalidEntity(schema, schema.id.name, `the id ${show(id)} ${flaw}`);
    return draft;
  }

  private draftAll(inputs: Iterable<unknown>, ttl?: TtlChange): Draft[] {
    const { schema } = this.store;
    if (typeof inputs !== 'object' || !inputs?.[Symbol.iterator])
      throw invalidEntity(schema, undefined, `saveMany takes an array, not ${kindOf(inputs)}`);
    const drafts = Array.from(inputs, (input) => {
      try {
        return this.draftOf('save', input, ttl);
      } catch (error) {
        if (error instanceof RedisSentinelError) return error;
        throw error;
      }
    });
    const failures = failuresIn(drafts);
    if (failures.length > 0) throw new SaveManyError(schema, drafts.length, failures, []);
    return drafts as Draft[];
  }

  private outcomeOf(
    { change, entity }: Draft,
    result: ChangeResult,
  ): EntityProperties | RedisSentinelError {
    const { schema } = this.store;
    if (typeof result !== 'number') return refusalOf(schema, change, result);
    if (schema.version) entity[schema.version.name] = result;
    return entity;
  }
}

function failuresIn(outcomes: unknown[]): SaveFailure[] {
  return outcomes.flatMap((error, index) => (error instanceof Error ? [{ index, error }] : []));
}

function deletionOf(id: string): Change {
  return { kind: 'delete', id, written: [], removed: [] };
}
