// The stored layout, as docs/reference/repositories.md describes it. Users' data depends on every
// name here and in scripts/, so a change needs a new version and must still read the old ones.

/** Layout 2 adds compound indexes and those on items, and is used only while there are any. */
export const LAYOUT = { basic: '1', compound: '2' } as const;

/** No entity's prefix starts with this, so no record can be named like a bookkeeping key. */
export const RESERVED_PREFIX = '__redis-sentinel';

/** Followed by a property's name, the hash field which says that the property is `null`. */
export const NULL_MARK = '__null:';

/** Followed by a property's name, the hash field with its value's type, where the class has none. */
export const TYPE_MARK = '__type:';

/** What the bookkeeping keys of an entity start with. The first `#` ends the entity's prefix. */
export function bookkeepingStem(keyPrefix: string, prefix: string): string {
  return `${keyPrefix}${RESERVED_PREFIX}-repo:${prefix.replace(/[%#]/g, encodeURIComponent)}#`;
}

/** Of all the fields of one write together. A script holds Redis while it copies them. */
export const MAX_ENTITY_BYTES = 64 * 2 ** 20;

/** Every step of a query passes over indexed values, so they must stay short. */
export const MAX_INDEXED_BYTES = 8_192;
