import { prototypeOf } from '../../values/shapes.js';

export type Method = (this: unknown, ...args: unknown[]) => unknown;

/** One use of a decorator. It belongs to the class, and so to no app. */
export interface CacheDeclaration {
  kind: 'Cached' | 'CachePut' | 'CacheEvict';
  property: string;
  options: unknown;
  method: Method;
}

const declared = new WeakMap<object, CacheDeclaration[]>();

export function declare(prototype: object, declaration: CacheDeclaration): void {
  declared.set(prototype, [declaration, ...(declared.get(prototype) ?? [])]);
}

/** Those of a class and its ancestors, in the order in which a call meets them. */
export function declarationsOf(prototype: object | null): CacheDeclaration[] {
  if (!prototype) return [];
  return [...(declared.get(prototype) ?? []), ...declarationsOf(prototypeOf(prototype))];
}
