import { RedisSentinelError, unavailable } from '../../errors.js';
import { show } from '../../options/duration.js';
import type { Argument, Bytes } from '../../wire/resp.js';
import { type Change, type Draft, hashOf, type Properties } from '../entity/entity.codec.js';
import { entityError, invalidEntity, kindOf, SaveManyError } from '../repository.errors.js';
import { WRITE } from '../scripts/write.script.js';
import type { EntityStore } from './entity.store.js';

/** Keep one script to a few milliseconds of Redis's time. */
const MAX_BATCH_ENTITIES = 100;
const MAX_BATCH_BYTES = 1_000_000;

type Verdict = [word: Bytes, detail?: unknown, rival?: Bytes];
type Result = number | Verdict;

/** Saves, updates and deletes, each as one script that happens exactly once. */
export class EntityWriter {
  private isKnownToBeAllowed = false;

  constructor(private readonly store: EntityStore) {}

  async save(input: unknown): Promise<Properties> {
    const draft = this.draftOf(input);
    const [, result] = await this.send([draft.change]);
    if (typeof result !== 'number') throw this.refusalOf(draft.change, result!);
    return this.finish(draft, result);
  }

  async saveMany(inputs: Iterable<unknown>): Promise<Properties[]> {
    const drafts = this.draftAll(inputs);
    const saved: Properties[] = [];
    const failures: { index: number; error: Error }[] = [];
    let index = 0;
    try {
      for (const batch of batchesOf(drafts)) {
        const [, ...results] = await this.send(batch.map(({ change }) => change)).catch(
          (error: Error) => {
            // Redis's own refusal of the very first batch needs no list.
            if (index > 0 || error instanceof RedisSentinelError)
              batch.forEach(() => failures.push({ index: index++, error }));
            throw error;
          },
        );
        for (const [at, draft] of batch.entries()) {
          const result = results[at]!;
          if (typeof result === 'number') saved.push(this.finish(draft, result));
          else failures.push({ index, error: this.refusalOf(draft.change, result) });
          index++;
        }
      }
    } catch (cause) {
      if (index === 0) throw cause;
      const error = unavailable('save', 'it was not sent, as an earlier batch failed.', cause);
      while (index < drafts.length) failures.push({ index: index++, error });
    }
    if (failures.length === 0) return saved;
    throw new SaveManyError(this.store.schema, drafts.length, failures, saved);
  }

  async update(givenId: unknown, patch: unknown): Promise<Properties | null> {
    const { codec } = this.store;
    const change = codec.patchOf(codec.idText(givenId), patch);
    if (this.store.flawOf(change.id)) return null;
    const verdict = (await this.send([change]))[1] as Verdict;
    const word = verdict[0].toString();
    if (word === 'absent' || word === 'foreign') return null;
    if (word !== 'updated') throw this.refusalOf(change, verdict);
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
    const [, result] = await this.send([{ kind: 'delete', id, written: [], removed: [] }]);
    return result === 1;
  }

  private draftOf(input: unknown): Draft {
    const { codec, schema } = this.store;
    const draft = codec.draftOf(input);
    const flaw = this.store.flawOf(draft.change.id);
    if (flaw)
      throw invalidEntity(schema, schema.id.name, `the id ${show(draft.change.id)} ${flaw}`);
    return draft;
  }

  private draftAll(inputs: Iterable<unknown>): Draft[] {
    const { schema } = this.store;
    if (typeof inputs !== 'object' || !inputs?.[Symbol.iterator])
      throw invalidEntity(schema, undefined, `saveMany takes an array, not ${kindOf(inputs)}`);
    const drafts: Draft[] = [];
    const failures: { index: number; error: Error }[] = [];
    for (const input of inputs) {
      try {
        drafts.push(this.draftOf(input));
      } catch (error) {
        if (!(error instanceof RedisSentinelError)) throw error;
        failures.push({ index: drafts.length + failures.length, error });
      }
    }
    if (failures.length === 0) return drafts;
    throw new SaveManyError(schema, drafts.length + failures.length, failures, []);
  }

  private async send(changes: Change[]): Promise<[expired: number, ...Result[]]> {
    const { schema, codec, indexes, records, sharedKey } = this.store;
    const keys = [sharedKey];
    const args: Argument[] = [
      indexes,
      schema.version?.name ?? '',
      schema.ttl ?? '',
      this.isKnownToBeAllowed ? '' : 'check',
    ];
    for (const { kind, id, expected = '', written, removed } of changes) {
      keys.push(records + id);
      args.push(kind, id, expected, written.length, removed.length, ...written, ...removed);
    }
    const reply = (await this.store.run(WRITE, args, { keys, binary: codec.isBinary })) as [number];
    this.isKnownToBeAllowed = true;
    this.store.noteExpired(reply[0]);
    return reply;
  }

  private finish({ entity }: Draft, version: number): Properties {
    const field = this.store.schema.version;
    if (field) entity[field.name] = version;
    return entity;
  }

  private refusalOf({ id, expected }: Change, [word, detail, rival]: Verdict): Error {
    const { schema } = this.store;
    switch (word.toString()) {
      case 'conflict': {
        const state =
          detail === 0 ? 'is gone or has no version' : `is at version ${Number(detail)}`;
        const problem = `${show(id)} ${state}, but ${expected || 'none'} was given; read it again`;
        return entityError('VERSION_CONFLICT', schema, schema.version?.name, problem);
      }
      case 'taken':
        return uniqueViolation(this.store, String(detail), id, String(rival));
      case 'occupied':
        return invalidEntity(
          schema,
          schema.id.name,
          `the key of ${show(id)} holds a ${String(detail)}, not a hash`,
        );
      default:
        return invalidEntity(
          schema,
          schema.id.name,
          `the id ${show(id)} would take a key of an entity with a longer prefix`,
        );
    }
  }
}

export function uniqueViolation(
  { schema }: EntityStore,
  field: string,
  id: string,
  rival: string,
): RedisSentinelError {
  const isDeclared = schema.fields.some(({ name, index }) => name === field && index?.unique);
  const origin = isDeclared
    ? ''
    : '. Another version of the class made it unique; reindex({ dropUndeclared: true }) ends that';
  const problem = `the value for ${show(id)} is taken by ${show(rival)}${origin}`;
  return entityError('UNIQUE_VIOLATION', schema, field, problem);
}

function* batchesOf(drafts: Draft[]): Generator<Draft[]> {
  let batch: Draft[] = [];
  let bytes = 0;
  for (const draft of drafts) {
    for (const item of draft.change.written) bytes += item.length;
    if (batch.push(draft) < MAX_BATCH_ENTITIES && bytes < MAX_BATCH_BYTES) continue;
    yield batch;
    [batch, bytes] = [[], 0];
  }
  if (batch.length > 0) yield batch;
}
