import { detach } from '../../client/index.js';
import type { CacheCall } from '../cache-call.js';
import { type Parsed, parsePayload, weighTree } from './tree.js';

const MAX_BYTES = 2 ** 23;
/** What V8 spends beside the texts and the tree, as if each entry had a name of its own. */
const ENTRY_OVERHEAD = 400;
const MAX_PAYLOAD_LENGTH = 8_192;
/** So a key that is read once costs next to nothing, and a hot one soon gets in. */
const ADMIT_ONE_IN = 16;

/**
 * Parsing is most of what a hit costs, so the process keeps the trees of its hot entries. A tree
 * stands in only for the very text that Redis has just sent, so it can never be out of date.
 * By `entryPrefix` and id, which spares each hit the hashing of a new string.
 */
const trees = new Map<string, Map<string, { payload: string; parsed: Parsed }>>();
/** Of all that were admitted. At the limit it starts anew, and the hot ones are the first back. */
let bytes = 0;
let misses = 0;

/** The shared tree of `payload` if the entry is hot, and otherwise `payload` itself. */
export function withHotTree({ policy, id }: CacheCall, payload: string): Parsed | string {
  if (payload.length > MAX_PAYLOAD_LENGTH) return payload;
  const known = trees.get(policy.entryPrefix)?.get(id);
  if (known?.payload === payload) return known.parsed;
  misses = (misses + 1) % ADMIT_ONE_IN;
  if (misses === 0) admit(policy.entryPrefix, detach(id), detach(payload));
  return payload;
}

function admit(prefix: string, id: string, payload: string): void {
  try {
    const parsed = parsePayload(payload);
    const size =
      ENTRY_OVERHEAD + 2 * (prefix.length + id.length + payload.length) + weighTree(parsed.tree);
    if ((bytes += size) > MAX_BYTES) {
      trees.clear();
      bytes = size;
    }
    if (!trees.has(prefix)) trees.set(prefix, new Map());
    trees.get(prefix)!.set(id, { payload, parsed });
  } catch {
    // The codec finds it unreadable too.
  }
}
