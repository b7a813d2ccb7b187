import { DURATION_HINT, parseDuration } from '../../options/duration.js';
import { show } from '../../options/show.js';
import { check, isRecord, mindingUnit, optional, Problem } from '../../options/value-schemas.js';
import { invalidEntity, kindOf } from '../repository-errors.js';

/** Milliseconds from now, or what becomes of the TTL that the entity has. */
export type TtlChange = number | 'keep' | 'none';

function readTtl(value: unknown): number | Problem {
  return (
    parseDuration(value) || new Problem(`${show(value)} is no duration above 0; ${DURATION_HINT}`)
  );
}

export const ttlOption = mindingUnit(optional(readTtl));

/** Reads the TTLs that the writes of one class are given. */
export class TtlReader {
  private hasWarned = false;

  constructor(
    private readonly entity: { name: string },
    private readonly warn: (message: string) => void,
  ) {}

  read(ttl: unknown): TtlChange {
    if (ttl === null) return 'none';
    const change = ttl === 'keep' ? ttl : readTtl(ttl);
    if (change instanceof Problem) throw this.invalid(`the ttl ${change.message}`);
    if (typeof ttl === 'number' && !this.hasWarned) {
      check(ttlOption, ttl, `the ttl of a write of ${this.entity.name}`, (message) => {
        this.hasWarned = true;
        this.warn(message);
      });
    }
    return change;
  }

  /** From the last argument of a write. */
  readOptions(options: unknown): TtlChange | undefined {
    if (options === undefined) return undefined;
    if (!isRecord(options))
      throw this.invalid(`the options of a write are { ttl }, not ${kindOf(options)}`);
    const stray = Object.keys(options).find((key) => key !== 'ttl');
    if (stray) throw this.invalid(`a write takes the option ttl, not ${show(stray)}`);
    return options.ttl === undefined ? undefined : this.read(options.ttl);
  }

  private invalid(problem: string): Error {
    return invalidEntity(this.entity, undefined, problem);
  }
}
