import { RedisSentinelError, type RedisSentinelErrorCode } from '../errors.js';

/** What the errors of a repository need to know of its entity. */
interface NamedEntity {
  readonly name: string;
}

export function entityError(
  code: RedisSentinelErrorCode,
  entity: NamedEntity,
  field: string | undefined,
  problem: string,
): RedisSentinelError {
  return new RedisSentinelError(code, messageOf(entity, field, problem), {
    entity: entity.name,
    field,
  });
}

export function invalidEntity(
  entity: NamedEntity,
  field: string | undefined,
  problem: string,
): RedisSentinelError {
  return entityError('INVALID_ENTITY', entity, field, problem);
}

/** An `INVALID_ENTITY` that is no fault of the caller's input, but of what Redis holds. */
export class StoredDataError extends RedisSentinelError {
  constructor(entity: NamedEntity, field: string | undefined, problem: string) {
    super('INVALID_ENTITY', messageOf(entity, field, problem), { entity: entity.name, field });
  }
}

export function lostBookkeeping(entity: NamedEntity): StoredDataError {
  const problem =
    'Redis has lost keys that list the entities, so counts, queries and unique rules would be ' +
    'wrong; set maxmemory-policy noeviction, and run ensureIndexes() or reindex()';
  return new StoredDataError(entity, undefined, problem);
}

function messageOf({ name }: NamedEntity, field: string | undefined, problem: string): string {
  return `${field === undefined ? name : `${name}.${field}`}: ${problem}.`;
}

/** A value's kind. Errors never quote the value of a field, which may be a secret. */
export function kindOf(value: unknown): string {
  if (value === null || value === undefined || Number.isNaN(value)) return String(value);
  const kind =
    typeof value === 'object' ? Object.prototype.toString.call(value).slice(8, -1) : typeof value;
  return `${/^[aeio]/i.test(kind) ? 'an' : 'a'} ${kind}`;
}

export interface SaveFailure {
  /** Its place in the list given to `saveMany`. */
  index: number;
  error: Error;
}

/** From `saveMany`, when some entities were not saved. */
export class SaveManyError<T = unknown> extends RedisSentinelError {
  override readonly name: string = 'SaveManyError';
  declare readonly failures: readonly SaveFailure[];
  /** The others, as `save` would return them. */
  declare readonly saved: readonly T[];

  /** @internal */
  constructor({ name }: NamedEntity, total: number, failures: SaveFailure[], saved: T[]) {
    const { index, error } = failures[0]!;
    super(
      codeOf(failures, saved.length),
      `${saved.length} of ${total} ${name} entities were saved, and ${failures.length} failed. ` +
        `The first, at index ${index}: ${error.message}`,
      { cause: error, entity: name, field: (error as RedisSentinelError).field },
    );
    // Not enumerable, so that logging the error does not print every entity.
    Object.defineProperties(this, { failures: { value: failures }, saved: { value: saved } });
  }
}

/** The first failure's code, unless that would wrongly say that the call is safe to repeat. */
function codeOf(failures: SaveFailure[], saved: number): RedisSentinelErrorCode {
  const codes = failures.map(({ error }) =>
    error instanceof RedisSentinelError ? error.code : 'OUTCOME_UNKNOWN',
  );
  const isCutShort = saved > 0 && codes.includes('UNAVAILABLE');
  return isCutShort || codes.includes('OUTCOME_UNKNOWN') ? 'OUTCOME_UNKNOWN' : codes[0]!;
}
