import { type AsyncMethodDecorator, wrapMethod } from '../methods/wrap-method.js';
import type { CachedOptions, CacheEvictOptions, CachePutOptions } from './cache-types.js';
import { type CacheDeclaration, declare } from './methods/declarations.js';
import { BINDER, type Bound, MethodBinder } from './methods/method-binder.js';
import { warnOfNoCache } from './methods/unbound.js';

/** Serves the method's result from the cache, and runs it once for all processes on a miss. */
export function Cached(options?: CachedOptions): AsyncMethodDecorator {
  return decorator('Cached', options);
}

/** Always runs the method, and replaces the entry with its result. */
export function CachePut(options: CachePutOptions): AsyncMethodDecorator {
  return decorator('CachePut', options);
}

/** Evicts once the method has ended, whether or not it succeeded. */
export function CacheEvict(options: CacheEvictOptions): AsyncMethodDecorator {
  return decorator('CacheEvict', options);
}

function decorator(kind: CacheDeclaration['kind'], options: unknown): AsyncMethodDecorator {
  const link = { token: MethodBinder, property: BINDER };
  return wrapMethod(kind, link, ({ prototype, property, method, owner }) => {
    const declaration = { kind, property, options, method };
    declare(prototype, declaration);

    return function (this: Bound | undefined, ...args: unknown[]): Promise<unknown> {
      // Not async, which would cost a hit from memory two more promises.
      try {
        const binder = this?.[BINDER];
        if (!this || !MethodBinder.is(binder)) {
          warnOfNoCache(prototype, owner);
          return Promise.resolve(method.apply(this, args));
        }
        return Promise.resolve(binder.handlerFor(this, declaration).handle(this, args));
      } catch (error) {
        // eslint-disable-next-line @typescript-eslint/prefer-promise-reject-errors -- passed on as thrown
        return Promise.reject(error);
      }
    };
  });
}
