import { LRUCache } from 'lru-cache';
import { type Parsed, parsePayload, weighTree } from './tree.js';

const MAX_BYTES = 2 ** 23;
const MAX_PAYLOAD_LENGTH = 8_192;
/** So a key that is read once costs next to nothing, and a hot one soon gets in. */
const ADMIT_ONE_IN = 16;

/**
 * Parsing is most of what a hit costs, so the process keeps the trees of its hot entries. A tree
 * stands in only for the very text that Redis has just sent, so it can never be out of date.
 */
const trees = new LRUCache<string, { payload: string; parsed: Parsed }>({
  maxSize: MAX_BYTES,
  sizeCalculation: ({ payload, parsed }, key) =>
    2 * (key.length + payload.length) + weighTree(parsed.tree),
});
let misses = 0;

/** The shared tree of `payload` if the entry is hot, and otherwise `payload` itself. */
export function withHotTree(key: string, payload: string): Parsed | string {
  if (payload.length > MAX_PAYLOAD_LENGTH) return payload;
  const known = trees.get(key);
  if (known?.payload === payload) return known.parsed;
  misses = (misses + 1) % ADMIT_ONE_IN;
  if (misses > 0) return payload;
  try {
    // Copies, since a slice would keep the whole text that it was cut from alive.
    const own = structuredClone(payload);
    trees.set(structuredClone(key), { payload: own, parsed: parsePayload(own) });
  } catch {
    // The codec finds it unreadable too.
  }
  return payload;
}
