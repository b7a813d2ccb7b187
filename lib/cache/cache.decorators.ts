import { Inject, Optional } from '@nestjs/common';
import { RedisSentinelError } from '../errors.js';
import type {
  AsyncMethodDecorator,
  CachedOptions,
  CacheEvictOptions,
  CachePutOptions,
} from './cache-types.js';
import { type CacheDeclaration, declare, type Method } from './methods/declarations.js';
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
  return (target, key, descriptor) => {
    const property = String(key);
    const isStatic = typeof target === 'function';
    const owner = `@${kind} on ${(isStatic ? target : target.constructor).name}.${property}`;
    const method = descriptor?.value as Method | undefined;
    if (isStatic || typeof method !== 'function') {
      throw new RedisSentinelError('INVALID_OPTIONS', `${owner} needs an instance method.`);
    }
    const declaration = { kind, property, options, method };
    declare(target, declaration);
    // Optional, so that a testing module without ours still compiles.
    Inject(MethodBinder)(target, BINDER);
    Optional()(target, BINDER);

    function wrapper(this: Bound | undefined, ...args: unknown[]): Promise<unknown> {
      // Not async, which would cost a hit from memory two more promises.
      try {
        const binder = this?.[BINDER];
        if (!binder) {
          warnOfNoCache(target, owner);
          return Promise.resolve(declaration.method.apply(this, args));
        }
        return Promise.resolve(binder.handlerFor(this, declaration).handle(this, args));
      } catch (error) {
        // eslint-disable-next-line @typescript-eslint/prefer-promise-reject-errors -- passed on as thrown
        return Promise.reject(error);
      }
    }
    descriptor.value = disguise(wrapper as Method, method) as never;
  };
}

/** Nest's decorators keep their metadata on the function itself. */
function disguise(wrapper: Method, method: Method): Method {
  for (const key of Reflect.getOwnMetadataKeys(method)) {
    Reflect.defineMetadata(key, Reflect.getOwnMetadata(key, method), wrapper);
  }
  return Object.defineProperties(Object.assign(wrapper, method), {
    name: { value: method.name },
    length: { value: method.length },
  });
}
