type TreeObject = Record<string, unknown>;

/** A payload that has been parsed. Copying its tree is several times quicker than parsing again. */
export interface Parsed {
  format: string;
  tree: unknown;
}

// What V8 spends, rounded up, on a 64-bit heap.
const NODE_BYTES = 64;
const SLOT_BYTES = 32;

/** Throws for text that is no payload. */
export function parsePayload(payload: string): Parsed {
  return { format: payload.charAt(0), tree: JSON.parse(payload.slice(1)) };
}

export function copyTree(node: unknown): unknown {
  if (typeof node !== 'object' || node === null) return node;
  if (Array.isArray(node)) {
    const items: unknown[] = node.slice();
    for (let i = 0; i < items.length; i++) {
      if (typeof items[i] === 'object') items[i] = copyTree(items[i]);
    }
    return items;
  }
  const copy: TreeObject = { ...node };
  for (const key in copy) {
    const child = copy[key];
    // Safe for `__proto__` too: the spread has made it an own property. V8 knows this way to ask.
    if (typeof child === 'object' && Object.prototype.hasOwnProperty.call(copy, key)) {
      copy[key] = copyTree(child);
    }
  }
  return copy;
}

/** About the most bytes that a tree can take. */
export function weighTree(node: unknown): number {
  if (typeof node === 'string') return 2 * node.length;
  if (typeof node !== 'object' || node === null) return 0;
  const parts: unknown[] = Array.isArray(node) ? node : Object.entries(node).flat();
  return parts.reduce<number>((bytes, part) => bytes + SLOT_BYTES + weighTree(part), NODE_BYTES);
}
