import type { RedisSentinelError } from '../../errors.js';
import { show } from '../../options/show.js';
import type { Change } from '../entity/entity-codec.js';
import type { EntitySchema } from '../entity/entity-schema.js';
import { labelOf } from '../entity/index-schema.js';
import {
  entityError,
  invalidEntity,
  lostBookkeeping,
  StoredDataError,
} from '../repository-errors.js';
import type { WordedResult } from './change-queue.js';

/** The error for a change that the write script turned down. */
export function refusalOf(
  schema: EntitySchema,
  { id, expected, written }: Change,
  [word, detail, rival]: WordedResult,
): RedisSentinelError {
  const badId = (problem: string): RedisSentinelError =>
    invalidEntity(schema, schema.id.name, problem);
  switch (word.toString()) {
    case 'conflict': {
      const state = detail === 0 ? 'is gone or has no version' : `is at version ${Number(detail)}`;
      const problem = `${show(id)} ${state}, but ${expected || 'none'} was given; read it again`;
      return entityError('VERSION_CONFLICT', schema, schema.version?.name, problem);
    }
    case 'taken':
      return uniqueViolation(schema, String(detail), id, String(rival));
    case 'exists':
      return entityError('UNIQUE_VIOLATION', schema, schema.id.name, `${show(id)} exists already`);
    case 'lost':
      return lostBookkeeping(schema);
    case 'unreadable':
      return new StoredDataError(
        schema,
        String(written.at(-2)),
        `the value stored for ${show(id)} cannot be added to`,
      );
    case 'overflow':
      return invalidEntity(
        schema,
        String(written.at(-2)),
        `a number cannot hold the sum for ${show(id)}; use a bigint`,
      );
    case 'occupied':
      return badId(`the key of ${show(id)} holds a ${String(detail)}, not a hash`);
    default:
      return badId(`the id ${show(id)} would take a key of an entity with a longer prefix`);
  }
}

/** @param name The index's. */
export function uniqueViolation(
  schema: EntitySchema,
  name: string,
  id: string,
  rival: string,
): RedisSentinelError {
  const isDeclared = schema.indexes.some((index) => index.name === name && index.unique);
  const origin = isDeclared
    ? ''
    : '. Another version of the class made it unique; reindex({ dropUndeclared: true }) ends that';
  const problem = `the value for ${show(id)} is taken by ${show(rival)}${origin}`;
  return entityError('UNIQUE_VIOLATION', schema, labelOf(name), problem);
}
