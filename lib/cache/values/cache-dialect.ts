import type { ValueCodec } from '../../options/value-codecs.js';
import type { Dialect, TaggedNode } from '../../values/dialect.js';
import { classNameOf } from '../../values/shapes.js';
import { Unwritable, writeValue } from '../../values/value-writer.js';

/** `{"$":[tag, content, name]}`. Values that differ never get the same text. */
export const CACHE_DIALECT: Dialect = {
  maxBytes: 8 * 2 ** 20,
  spell: (tag, content, name) =>
    `{"$":["${tag}",${content}${name === undefined ? '' : `,${JSON.stringify(name)}`}]}`,
  tagOf: (node) => (Object.hasOwn(node, '$') ? ((node.$ ?? []) as TaggedNode) : undefined),
  looksTagged: (keys) => keys.includes('$'),
  dateContent: (date) => date.getTime(),
};

/**
 * The text that tells one list of arguments from all others. Codecs are the second choice, so that
 * adding one moves no key away from the evictions of processes that lack it.
 */
export function writeArguments(
  args: readonly unknown[],
  codecs: readonly ValueCodec[] = [],
): string {
  const rules = { dialect: CACHE_DIALECT, codecs: [], nameOf: classNameOf };
  try {
    return writeValue(args, 'arguments', rules).text;
  } catch (error) {
    if (codecs.length === 0 || !(error instanceof Unwritable)) throw error;
    return writeValue(args, 'arguments', { ...rules, codecs }).text;
  }
}
