import { RedisSentinelError, type RedisSentinelErrorCode } from '../errors.js';

/** What the errors of a repository need to know of its entity. */
interface Named {
  readonly name: string;
}

export function entityError(
  code: RedisSentinelErrorCode,
  { name }: Named,
  field: string | undefined,
  problem: string,
): RedisSentinelError {
  const subject = field === undefined ? name : `${name}.${field}`;
  return new RedisSentinelError(code, `${subject}: ${problem}.`, { entity: name, field });
}

export function invalidEntity(
  entity: Named,
  field: string | undefined,
  problem: string,
): RedisSentinelError {
  return entityError('INVALID_ENTITY', entity, field, problem);
}

/** A value's kind. Errors never quote the value of a field, which may be a secret. */
export function kindOf(value: unknown): string {
  if (value === null || value === undefined || Number.isNaN(value)) return String(value);
  const kind =
    typeof value === 'object' ? Object.prototype.toString.call(value).slice(8, -1) : typeof value;
  return `${/^[aeio]/i.test(kind) ? 'an' : 'a'} ${kind}`;
}

export interface Failure {
  /** Its place in the list given to `saveMany`. */
  index: number;
  error: Error;
}

/** From `saveMany`, when some entities were not saved. */
export class SaveManyError<T = unknown> extends RedisSentinelError {
  override readonly name: string = 'SaveManyError';
  declare readonly failures: readonly Failure[];
  /** The others, as `save` would return them. */
  declare readonly saved: readonly T[];

  /** @internal */
  constructor({ name }: Named, total: number, failures: Failure[], saved: T[]) {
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
function codeOf(failures: Failure[], saved: number): RedisSentinelErrorCode {
  const codes = failures.map(({ error }) =>
    error instanceof RedisSentinelError ? error.code : 'OUTCOME_UNKNOWN',
  );
  const isCutShort = saved > 0 && codes.includes('UNAVAILABLE');
  return isCutShort || codes.includes('OUTCOME_UNKNOWN') ? 'OUTCOME_UNKNOWN' : codes[0]!;
}
