import type { EntitySchema } from '../entity/entity-schema.js';
import { MAX_INDEX_PARTS } from '../entity/index-schema.js';
import type { IndexPath } from './index-paths.js';
import type { QueryPlan } from './query-planner.js';

/** What would spare a query its long walk along `walked`, if anything. It quotes no value. */
export function adviceFor(
  schema: EntitySchema,
  plan: QueryPlan,
  walked: IndexPath,
): string | undefined {
  const { conditions, order, paths, skip } = plan;
  const isFit = ({ isExact, inOrder }: IndexPath): boolean => isExact && inOrder;
  if (isFit(walked)) return skip > 0 ? 'Use findPage() in place of offset.' : undefined;
  if (paths.some(isFit)) return 'The index that serves it is not built yet; run ensureIndexes().';

  const listed = conditions
    .filter(({ only, field }) => only && field !== order)
    .map(({ field }) => field);
  const last = typeof order === 'object' ? order : conditions.find(({ only }) => !only)?.field;
  const parts = [...listed, ...(last ? [last] : [])].slice(-MAX_INDEX_PARTS);
  const names = parts.map(({ name }) => `'${name}'`).join(', ');
  const isDeclared = schema.indexes.some(
    (index) =>
      index.parts.length === parts.length && index.parts.every((part, at) => part === parts[at]),
  );
  if (isDeclared || parts.filter(({ items }) => items).length > 1) {
    return 'One index serves conditions that list their values, and one more property for a range or the order.';
  }
  const sorting = order === 'id' && last ? `, order by '${last.name}'` : '';
  return `Add { fields: [${names}] } to the indexes of @RedisEntity${sorting}, and run ensureIndexes().`;
}

/** As in "on city and age, ordered by createdAt". */
export function describeQuery({ conditions, order }: QueryPlan): string {
  const names = conditions.map(({ field }) => field.name).join(' and ');
  const sorting = order === 'any' ? '' : ` ordered by ${order === 'id' ? order : order.name}`;
  return `${names && ` on ${names}`}${sorting}`;
}
