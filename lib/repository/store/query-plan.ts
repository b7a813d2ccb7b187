import { types } from 'node:util';
import { show } from '../../options/duration.js';
import { isRecord } from '../../options/value-schemas.js';
import type { Bytes } from '../../client/index.js';
import type { TypeName } from '../codecs/scalar-codecs.js';
import type { EntityCodec } from '../entity/entity-codec.js';
import type { EntitySchema, FieldSchema } from '../entity/entity-schema.js';
import { invalidEntity, kindOf } from '../repository-errors.js';

const RANGE_BOUNDS = ['gt', 'gte', 'lt', 'lte'];
const FIND_OPTIONS = ['where', 'orderBy', 'limit', 'offset'];

/** A stretch of one index or, without a field, all the ids. */
interface Range {
  field?: string;
  type?: TypeName;
  /** `eq`, `null` or some of `RANGE_BOUNDS`. None if it is only there for its order. */
  bounds: string[];
  /** Whether walking it gives the wanted order. */
  inOrder: boolean;
}

/** A query, checked. Redis chooses which of the ranges to walk. */
export interface QueryPlan {
  ranges: Range[];
  /** One for each bound of each range. */
  values: Bytes[];
  /** Without it, the order is by id. */
  sortBy?: { field: string; type: TypeName };
  descending: boolean;
  skip: number;
  take: number;
}

interface Condition {
  field: FieldSchema;
  bounds: [name: string, value: Bytes][];
  isRange: boolean;
}

/** Checks queries against the class, so that none becomes a scan or is quietly widened. */
export class QueryPlanner {
  constructor(
    private readonly schema: EntitySchema,
    private readonly codec: EntityCodec,
  ) {}

  /** For all that match, in any order. */
  unordered(where: unknown): QueryPlan {
    const plan = planOf(this.conditionsOf(where), () => true);
    if (plan.ranges.length === 0) plan.ranges.push({ bounds: [], inOrder: true });
    return plan;
  }

  ordered(options: unknown = {}): QueryPlan {
    const { where, orderBy, limit, offset } = this.recordOf('the query', options);
    const stray = Object.keys(options as object).find((key) => !FIND_OPTIONS.includes(key));
    if (stray) this.refuse(undefined, `find takes ${FIND_OPTIONS.join(', ')}, not ${show(stray)}`);

    const conditions = this.conditionsOf(where);
    const [wanted, descending] =
      orderBy === undefined
        ? [conditions.find(({ isRange }) => isRange)?.field, false]
        : this.orderOf(orderBy);
    // The entries of one value are in the order of their ids.
    const isFixed = conditions.some(({ field, isRange }) => field === wanted && !isRange);
    const order = isFixed ? undefined : wanted;
    const plan = planOf(conditions, ({ field, isRange }) => (order ? field === order : !isRange));
    const sortBy = order && { field: order.name, type: order.codec.type };
    if (!plan.ranges.some(({ inOrder }) => inOrder))
      plan.ranges.push({ ...sortBy, bounds: [], inOrder: true });

    const skip = this.amountOf('offset', offset ?? 0);
    return { ...plan, sortBy, descending, skip, take: this.amountOf('limit', limit ?? plan.take) };
  }

  /** In the order of declaration, so that the default order does not depend on the caller's. */
  private conditionsOf(where: unknown = {}): Condition[] {
    const { fields } = this.schema;
    return Object.entries(this.recordOf('where', where))
      .map(([name, value]) => this.conditionOf(name, value))
      .sort((a, b) => fields.indexOf(a.field) - fields.indexOf(b.field));
  }

  private conditionOf(name: string, value: unknown): Condition {
    const isRange = isRecord(value) && !types.isDate(value) && !Buffer.isBuffer(value);
    const field = this.indexed(name, isRange);
    // Ignored, it would make a search for a missing email find everyone.
    if (value === undefined) this.refuse(name, 'the condition is undefined; give a value or null');
    if (value === null) return { field, isRange, bounds: [['null', '']] };
    if (!isRange) return { field, isRange, bounds: [['eq', this.codec.encodeValue(field, value)]] };

    const given = Object.entries(value).filter(([, bound]) => bound !== undefined);
    const sides = new Set(given.map(([key]) => key[0]));
    const isKnown = given.every(([key]) => RANGE_BOUNDS.includes(key));
    if (!isKnown || given.length === 0 || sides.size < given.length)
      this.refuse(name, 'a range has gt or gte, lt or lte, or one of each');
    const bounds = given.map(([key, bound]): Condition['bounds'][0] => [
      key,
      this.codec.encodeValue(field, bound),
    ]);
    return { field, isRange, bounds };
  }

  private orderOf(orderBy: unknown): [field: FieldSchema | undefined, descending: boolean] {
    const given = typeof orderBy === 'string' ? { [orderBy]: 'asc' } : orderBy;
    const [[name, direction] = [], ...more] = isRecord(given) ? Object.entries(given) : [];
    const way = typeof direction === 'string' && direction.toLowerCase();
    // As in '-age' or 'age desc', which must not be answered with advice to index it.
    const isPhrase = typeof orderBy === 'string' && /^-|\W(asc|desc)$/i.test(orderBy);
    if (!name || isPhrase || more.length > 0 || (way !== 'asc' && way !== 'desc'))
      this.refuse(undefined, "orderBy names one property, as in 'age' or { age: 'desc' }");
    return [name === this.schema.id.name ? undefined : this.indexed(name, false), way === 'desc'];
  }

  private indexed(name: string, needsRange: boolean): FieldSchema {
    const { id, version, fields } = this.schema;
    if (name === id.name) this.refuse(name, 'look ids up with findById or findByIds');
    if (name === version?.name) this.refuse(name, 'a version cannot be queried');
    const field = fields.find((field) => field.name === name);
    const decorator = needsRange ? '@Indexed({ range: true })' : '@Indexed()';
    if (!field?.index)
      this.refuse(name, `it has no index; declare it with ${decorator}, then run reindex()`);
    if (needsRange && !field.index.range) this.refuse(name, `a range needs ${decorator}`);
    return field;
  }

  private amountOf(option: string, value: unknown): number {
    if (Number.isSafeInteger(value) && (value as number) >= 0) return value as number;
    this.refuse(undefined, `${option} is a whole number of at least 0, not ${show(value)}`);
  }

  private recordOf(what: string, value: unknown): Record<string, unknown> {
    if (isRecord(value) && kindOf(value) === 'an Object') return value;
    this.refuse(undefined, `${what} must be an object, not ${kindOf(value)}`);
  }

  private refuse(field: string | undefined, problem: string): never {
    throw invalidEntity(this.schema, field, problem);
  }
}

function planOf(conditions: Condition[], isInOrder: (condition: Condition) => boolean): QueryPlan {
  return {
    ranges: conditions.map((condition) => ({
      field: condition.field.name,
      type: condition.field.codec.type,
      bounds: condition.bounds.map(([name]) => name),
      inOrder: isInOrder(condition),
    })),
    values: conditions.flatMap(({ bounds }) => bounds.map(([, value]) => value)),
    descending: false,
    skip: 0,
    take: Number.MAX_SAFE_INTEGER,
  };
}
