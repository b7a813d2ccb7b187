import { show } from '../../options/show.js';
import { isRecord } from '../../options/value-schemas.js';
import type { EntityCodec } from '../entity/entity-codec.js';
import type { EntitySchema } from '../entity/entity-schema.js';
import { type FieldSchema, NO_ORDER } from '../entity/field-schema.js';
import { invalidEntity, kindOf } from '../repository-errors.js';
import { type Condition, conditionOf, END } from './conditions.js';
import { type IndexPath, pathAlongIds, pathThrough, type WantedOrder } from './index-paths.js';
import type { ByteText } from './sort-key.js';

export const UNLIMITED = Number.MAX_SAFE_INTEGER;
const DEFAULT_PAGE_SIZE = 100;

const OPTIONS = {
  find: ['where', 'orderBy', 'limit', 'offset'],
  findOne: ['where', 'orderBy'],
  findPage: ['where', 'orderBy', 'limit', 'after'],
};

/** A query, checked. Redis chooses which of the paths to walk. */
export interface QueryPlan {
  conditions: Condition[];
  paths: IndexPath[];
  order: WantedOrder;
  descending: boolean;
  skip: number;
  take: number;
  /** Only entities beyond this place count. */
  after?: ByteText;
}

/** Checks queries against the class, so that none becomes a scan or is quietly widened. */
export class QueryPlanner {
  constructor(
    private readonly schema: EntitySchema,
    private readonly codec: EntityCodec,
  ) {}

  /** For all that match, in any order. */
  unordered(where: unknown, isStrict = false): QueryPlan {
    return this.planOf(this.conditionsOf(where, isStrict), 'any');
  }

  ordered(method: keyof typeof OPTIONS, options: unknown = {}): QueryPlan {
    const { where, orderBy, limit, offset } = this.recordOf('the query', options);
    const stray = Object.keys(options as object).find((key) => !OPTIONS[method].includes(key));
    if (stray)
      this.refuse(undefined, `${method} takes ${OPTIONS[method].join(', ')}, not ${show(stray)}`);

    const conditions = this.conditionsOf(where, false);
    const [wanted, descending] =
      orderBy === undefined
        ? [conditions.find(({ isRange }) => isRange)?.field, false]
        : this.orderOf(orderBy);
    // The entries of one value are in the order of their ids.
    const isFixed = conditions.some(({ field, only }) => field === wanted && only?.length === 1);
    const usual = { find: UNLIMITED, findOne: 1, findPage: DEFAULT_PAGE_SIZE }[method];
    return {
      ...this.planOf(conditions, !wanted || isFixed ? 'id' : wanted),
      descending,
      skip: this.amountOf('offset', offset ?? 0, 0),
      take: this.amountOf('limit', limit ?? usual, method === 'findPage' ? 1 : 0),
    };
  }

  private planOf(conditions: Condition[], order: WantedOrder): QueryPlan {
    const paths = this.schema.indexes.flatMap(
      (index) => pathThrough(index, conditions, order) ?? [],
    );
    const lone = conditions[0]?.field ?? (typeof order === 'string' ? undefined : order);
    if (lone && !paths.some(({ narrows }) => narrows || conditions.length === 0)) {
      const remedy = 'add conditions on the fields before it, or declare it with @Indexed()';
      this.refuse(
        lone.name,
        `it is only in compound indexes that do not fit this query; ${remedy}`,
      );
    }
    if (order === 'id' || !lone) paths.push(pathAlongIds([['', END]], conditions.length === 0));
    return { conditions, paths, order, descending: false, skip: 0, take: UNLIMITED };
  }

  /** In the order of declaration, so that the default order does not depend on the caller's. */
  private conditionsOf(where: unknown = {}, isStrict: boolean): Condition[] {
    const { fields } = this.schema;
    return Object.entries(this.recordOf('where', where))
      .map(([name, value]) => this.conditionOn(name, value, isStrict))
      .sort((a, b) => fields.indexOf(a.field) - fields.indexOf(b.field));
  }

  private conditionOn(name: string, given: unknown, isStrict: boolean): Condition {
    const isRange = isRecord(given) && ['gt', 'gte', 'lt', 'lte'].some((bound) => bound in given);
    const field = this.indexed(name, isRange);
    return conditionOf(field, given, {
      encode: (value) => this.codec.encodeValue(field, value, field.items),
      refuse: (problem) => this.refuse(name, problem),
      isStrict,
    });
  }

  private orderOf(orderBy: unknown): [field: FieldSchema | undefined, descending: boolean] {
    const given = typeof orderBy === 'string' ? { [orderBy]: 'asc' } : orderBy;
    const [[name, direction] = [], ...more] = isRecord(given) ? Object.entries(given) : [];
    const way = typeof direction === 'string' && direction.toLowerCase();
    // As in '-age' or 'age desc', which must not be answered with advice to index it.
    const isPhrase = typeof orderBy === 'string' && /^-|\W(asc|desc)$/i.test(orderBy);
    if (!name || isPhrase || more.length > 0 || (way !== 'asc' && way !== 'desc'))
      this.refuse(undefined, "orderBy names one property, as in 'age' or { age: 'desc' }");
    const field = name === this.schema.id.name ? undefined : this.indexed(name, false);
    if (field?.items) this.refuse(name, 'an array gives no order');
    if (field?.codec.isOpaque) this.refuse(name, NO_ORDER);
    return [field, way === 'desc'];
  }

  private indexed(name: string, needsRange: boolean): FieldSchema {
    const { id, version, fields, indexes } = this.schema;
    if (name === id.name) this.refuse(name, 'look ids up with findById or findByIds');
    if (name === version?.name) this.refuse(name, 'a version cannot be queried');
    const field = fields.find((field) => field.name === name);
    const holders = indexes.filter(({ parts }) => parts.includes(field!));
    const decorator = needsRange ? '@Indexed({ range: true })' : '@Indexed()';
    if (!field || holders.length === 0)
      this.refuse(
        name,
        `it has no index; declare it with ${decorator}, then run reindex() or ensureIndexes()`,
      );
    const isCompound = holders.some(({ parts }) => parts.length > 1);
    if (needsRange && field.index?.range === false && !isCompound && field.codec.type !== 'json')
      this.refuse(name, `a range needs ${decorator}`);
    return field;
  }

  private amountOf(option: string, value: unknown, least: number): number {
    if (Number.isSafeInteger(value) && (value as number) >= least) return value as number;
    this.refuse(undefined, `${option} is a whole number of at least ${least}, not ${show(value)}`);
  }

  private recordOf(what: string, value: unknown): Record<string, unknown> {
    if (isRecord(value) && kindOf(value) === 'an Object') return value;
    this.refuse(undefined, `${what} must be an object, not ${kindOf(value)}`);
  }

  private refuse(field: string | undefined, problem: string): never {
    throw invalidEntity(this.schema, field, problem);
  }
}
