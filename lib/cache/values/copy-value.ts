import { EventEmitter } from 'node:events';
import { prototypeOf, shapeOf } from '../../values/shapes.js';

/**
 * A deep copy of a value that cannot be stored, for a caller that waited for it. What cannot be
 * copied from outside, as a function or an instance with hidden state, is shared.
 */
export function copyValue(value: unknown): unknown {
  const copies = new Map<object, object>();
  const copyOf = (original: unknown): unknown => {
    if (typeof original !== 'object' || original === null) return original;
    const copy = copies.get(original) ?? shellOf(original);
    if (copy !== original) copies.set(original, copy);
    return copy;
  };

  const root = copyOf(value);
  // A Map's loop reaches what is added meanwhile, so no depth can overflow the stack.
  for (const [original, copy] of copies) {
    if (ArrayBuffer.isView(original)) continue;
    if (copy instanceof Map) {
      for (const [key, item] of original as typeof copy) copy.set(copyOf(key), copyOf(item));
    } else if (copy instanceof Set) {
      for (const item of original as typeof copy) copy.add(copyOf(item));
    }
    for (const key of Reflect.ownKeys(original)) {
      const field = Object.getOwnPropertyDescriptor(original, key)!;
      if ('value' in field) field.value = copyOf(field.value);
      Object.defineProperty(copy, key, field);
    }
  }
  return root;
}

/** An object of the same kind with no members yet, or the original if there can be none. */
function shellOf(original: object): object {
  // An ORM's row may refer to its connection or session, of which there must be only one.
  if (original instanceof EventEmitter) return original;
  switch (shapeOf(original)) {
    case 'Object':
    case 'Dictionary':
    case 'Instance':
      return Object.create(prototypeOf(original)) as object;
    case 'Array':
      return [];
    case 'Map':
      return new Map();
    case 'Set':
      return new Set();
    case 'Date':
      return new Date((original as Date).getTime());
    case 'Buffer':
      return Buffer.from(original as Buffer);
    case 'Uint8Array':
      return new Uint8Array(original as Uint8Array);
    default:
      return original;
  }
}
