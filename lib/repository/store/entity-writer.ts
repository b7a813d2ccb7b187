import { RedisSentinelError, unavailable } from '../../errors.js';
import { show } from '../../options/duration.js';
import type { Bytes } from '../../client/index.js';
import { type Draft, hashOf, type Properties } from '../entity/entity-codec.js';
import { type Failure, invalidEntity, kindOf, SaveManyError } from '../repository-errors.js';
import type { EntityStore } from './entity-store.js';
import { Batch, type Result, type ScriptReply, type WriteQueue } from './write-queue.js';
import { refusalOf } from './write-refusals.js';

/** Saves, updates and deletes. */
export class EntityWriter {
  constructor(
    private readonly store: EntityStore,
    private readonly queue: WriteQueue,
  ) {}

  async save(input: unknown): Promise<Properties> {
    const draft = this.draftOf(input);
    const outcome = this.outcomeOf(draft, await this.queue.enqueue(draft.change));
    if (outcome instanceof RedisSentinelError) throw outcome;
    return outcome;
  }

  /** One batch at a time, so that none is written after an earlier one has failed. */
  async saveMany(inputs: Iterable<unknown>): Promise<Properties[]> {
    const drafts = this.draftAll(inputs);
    const outcomes: (Properties | Error)[] = [];
    while (outcomes.length < drafts.length) {
      const batch = new Batch();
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

    const saved = outcomes.filter((outcome): outcome is Properties => !(outcome instanceof Error));
    if (saved.length === drafts.length) return saved;
    throw new SaveManyError(this.store.schema, drafts.length, failuresIn(outcomes), saved);
  }

  async update(givenId: unknown, patch: unknown): Promise<Properties | null> {
    const { codec, schema } = this.store;
    const change = codec.patchOf(codec.idText(givenId), patch);
    if (this.store.flawOf(change.id)) return null;
    const verdict = (await this.queue.send([change]))[0] as ScriptReply;
    const word = verdict[0].toString();
    if (word === 'absent' || word === 'foreign') return null;
    if (word !== 'updated') throw refusalOf(schema, change, verdict);
    try {
      return codec.decode(change.id, hashOf(verdict[1] as Bytes[]));
    } catch (error) {
      (error as Error).message += ' The update was applied, but its result cannot be read.';
      throw error;
    }
  }

  async delete(givenId: unknown): Promise<boolean> {
    const id = this.store.codec.idText(givenId);
    if (this.store.flawOf(id)) return false;
    const [result] = await this.queue.send([{ kind: 'delete', id, written: [], removed: [] }]);
    return result === 1;
  }

  private draftOf(input: unknown): Draft {
    const { codec, schema } = this.store;
    const draft = codec.draftOf(input);
    const { id } = draft.change;
    const flaw = this.store.flawOf(id);
    if (flaw) throw invalidEntity(schema, schema.id.name, `the id ${show(id)} ${flaw}`);
    return draft;
  }

  private draftAll(inputs: Iterable<unknown>): Draft[] {
    const { schema } = this.store;
    if (typeof inputs !== 'object' || !inputs?.[Symbol.iterator])
      throw invalidEntity(schema, undefined, `saveMany takes an array, not ${kindOf(inputs)}`);
    const drafts = Array.from(inputs, (input) => {
      try {
        return this.draftOf(input);
      } catch (error) {
        if (error instanceof RedisSentinelError) return error;
        throw error;
      }
    });
    const failures = failuresIn(drafts);
    if (failures.length > 0) throw new SaveManyError(schema, drafts.length, failures, []);
    return drafts as Draft[];
  }

  private outcomeOf({ change, entity }: Draft, result: Result): Properties | RedisSentinelError {
    const { schema } = this.store;
    if (typeof result !== 'number') return refusalOf(schema, change, result);
    if (schema.version) entity[schema.version.name] = result;
    return entity;
  }
}

function failuresIn(outcomes: unknown[]): Failure[] {
  return outcomes.flatMap((error, index) => (error instanceof Error ? [{ index, error }] : []));
}
