import type { RedisSentinelError } from '../../errors.js';
import { hashOf } from '../entity/entity-codec.js';
import type { FieldSchema } from '../entity/field-schema.js';
import type { ReindexReport } from '../repository-types.js';
import type { EntityStore } from './entity-store.js';
import { uniqueViolation } from './write-refusals.js';

const MAX_PROBLEMS = 1_000;

/** An entity that a script has indexed, with the index and the id of a rival for a unique value. */
export type Adoption = [id: Buffer, values: (Buffer | null)[], index?: Buffer, rival?: Buffer];

/** Collects the entities that cannot be read or that share a unique value. */
export class AdoptionLog {
  /** The hash fields whose values it needs. */
  readonly fieldsJson: string;
  private readonly names: string[];
  private readonly problems = new Map<string, RedisSentinelError>();

  constructor(
    private readonly store: EntityStore,
    checked: readonly FieldSchema[],
  ) {
    this.names = [store.schema.id, ...checked].flatMap(({ name, typeMark }) =>
      typeMark ? [name, typeMark] : name,
    );
    this.fieldsJson = JSON.stringify(this.names);
  }

  add([idBytes, values, index, rival]: Adoption): void {
    if (this.problems.size >= MAX_PROBLEMS) return;
    const { schema, codec } = this.store;
    const id = String(idBytes);
    try {
      if (index) throw uniqueViolation(schema, String(index), id, String(rival));
      const hash = hashOf(values.flatMap((value, at) => (value ? [this.names[at]!, value] : [])));
      codec.checkIndexed(id, codec.decode(id, hash), hash);
    } catch (error) {
      this.problems.set(id, error as RedisSentinelError);
    }
  }

  /** Warns of the first, since a caller at boot rarely looks at the report. */
  close(method: string): ReindexReport['problems'] {
    const problems = Array.from(this.problems, ([id, error]) => ({ id, error }));
    if (problems[0])
      this.store.warn(`${method} found problems. The first: ${problems[0].error.message}`);
    return problems;
  }
}
