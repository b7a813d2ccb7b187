import type { FieldSchema } from '../entity/field-schema.js';
import type { IndexSchema } from '../entity/index-schema.js';
import { type Condition, END, type KeySpan, MAX_LISTED_VALUES, spansOf } from './conditions.js';
import { type ByteText, byteTextOf } from './sort-key.js';

/**
 * The members from `from` up to, but without, `to`. What follows `prefix` in a member is its place:
 * on a path that is in order, the sort key of the order, if any, and the id.
 */
export interface IndexStretch {
  prefix: ByteText;
  from: ByteText;
  to: ByteText;
}

/** One way to come by every entity that may match. */
export interface IndexPath {
  /** Of the index. Without it, the path is along all the ids. */
  name?: ByteText;
  /** How many sort keys stand before the id in a member. */
  width: number;
  each?: boolean;
  stretches: IndexStretch[];
  /** The properties that it narrows or orders by. */
  serves: ByteText[];
  /** Whether walking it gives the wanted order. */
  inOrder: boolean;
  /** Whether it holds only entities that match. */
  isExact: boolean;
  /** Whether it leaves out any. */
  narrows: boolean;
}

/** `'any'` for a query that has no order. */
export type WantedOrder = FieldSchema | 'id' | 'any';

export function pathAlongIds(spans: KeySpan[], isExact: boolean): IndexPath {
  const stretches = spans.map(([from, to]) => ({ prefix: '', from, to }));
  return { width: 0, stretches, serves: [], inOrder: true, isExact, narrows: false };
}

/** An index helps with the conditions that list values for its first parts, and with one more. */
export function pathThrough(
  { name, parts }: IndexSchema,
  conditions: readonly Condition[],
  order: WantedOrder,
): IndexPath | undefined {
  const conditionOn = (part?: FieldSchema): Condition | undefined =>
    conditions.find(({ field }) => field === part);
  let prefixes = [''];
  let fixed = 0;
  const fits = (choices: unknown[]): boolean =>
    fixed === 0 || prefixes.length * choices.length <= MAX_LISTED_VALUES;
  for (; fixed < parts.length && parts[fixed] !== order; fixed++) {
    const keys = conditionOn(parts[fixed])?.only;
    if (!keys || !fits(keys)) break;
    prefixes = prefixes.flatMap((prefix) => keys.map((key) => `${prefix}${key}\0`));
  }
  // It would meet an entity once for each of its items.
  if (parts.slice(fixed).some(({ items }) => items)) return undefined;

  const last = conditionOn(parts[fixed]);
  const wanted = last && spansOf(last);
  const spans = wanted && fits(wanted) ? wanted : undefined;
  const used = fixed + (spans ? 1 : 0);
  const isSorted =
    order === 'id' ? fixed === parts.length : fixed === parts.length - 1 && parts[fixed] === order;
  if (used === 0 && !isSorted) return undefined;

  return {
    name: byteTextOf(name),
    width: parts.length,
    each: parts.some(({ items }) => items),
    stretches: prefixes.flatMap((prefix) =>
      (spans ?? [['', END]]).map(([from, to]) => ({
        prefix: isSorted ? prefix : '',
        from: prefix + from,
        to: prefix + to,
      })),
    ),
    serves: parts.slice(0, isSorted ? undefined : used).map((part) => byteTextOf(part.name)),
    inOrder: isSorted || order === 'any',
    isExact: used === conditions.length,
    narrows: used > 0,
  };
}

/** What is left of a path beyond a place. */
export function pathBeyond(path: IndexPath, place: ByteText, descending: boolean): IndexPath {
  const stretches = path.stretches.map((stretch) => {
    const member = stretch.prefix + place;
    if (descending) return member < stretch.to ? { ...stretch, to: member } : stretch;
    return member >= stretch.from ? { ...stretch, from: `${member}\0` } : stretch;
  });
  return { ...path, stretches: stretches.filter(({ from, to }) => from < to) };
}
