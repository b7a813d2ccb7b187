import { Declarations } from '../../methods/declarations.js';
import type { Method } from '../../methods/wrap-method.js';

export type { Method };

/** One use of a decorator. It belongs to the class, and so to no app. */
export interface CacheDeclaration {
  kind: 'Cached' | 'CachePut' | 'CacheEvict';
  property: string;
  options: unknown;
  method: Method;
}

const declared = new Declarations<CacheDeclaration>();

export const declare = declared.add.bind(declared);
export const declarationsOf = declared.of.bind(declared);
