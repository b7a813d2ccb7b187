import { Inject, type InjectionToken, Optional } from '@nestjs/common';
import { RedisSentinelError } from '../errors.js';

export type Method = (this: unknown, ...args: unknown[]) => unknown;

/** Fits only a method that returns a promise, since an answer from Redis takes time. */
export type AsyncMethodDecorator = <Method extends (...args: never[]) => PromiseLike<unknown>>(
  target: object,
  property: string | symbol,
  descriptor: TypedPropertyDescriptor<Method>,
) => void;

export interface DecoratedMethod {
  prototype: object;
  property: string;
  method: Method;
  /** What errors call it, such as `@Cached on Users.find`. */
  owner: string;
}

/**
 * A decorator that replaces a method with what `wrap` makes of it. Nest gives each instance the
 * provider `binder.token` as `binder.property`, through which the wrapper finds its own app.
 */
export function wrapMethod(
  name: string,
  binder: { token: InjectionToken; property: symbol },
  wrap: (decorated: DecoratedMethod) => (this: never, ...args: unknown[]) => Promise<unknown>,
): AsyncMethodDecorator {
  return (prototype, key, descriptor) => {
    const property = String(key);
    const isStatic = typeof prototype === 'function';
    const owner = `@${name} on ${(isStatic ? prototype : prototype.constructor).name}.${property}`;
    const method = descriptor?.value as Method | undefined;
    if (isStatic || typeof method !== 'function') {
      throw new RedisSentinelError('INVALID_OPTIONS', `${owner} needs an instance method.`);
    }
    // Optional, so that a testing module without ours still compiles.
    Inject(binder.token)(prototype, binder.property);
    Optional()(prototype, binder.property);
    const wrapper = wrap({ prototype, property, method, owner });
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
