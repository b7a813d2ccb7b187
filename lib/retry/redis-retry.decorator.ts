import { applyDecorators, SetMetadata, type Type, UseInterceptors } from '@nestjs/common';
import { RedisRetryInterceptor, RETRY_SETTINGS } from './redis-retry.interceptor.js';
import { checkRetryOptions, type RedisRetryOptions } from './retry-options.js';

/** Applies `RedisRetryInterceptor` to a handler or to a whole class, and tunes it there. */
export function RedisRetry(options?: RedisRetryOptions): MethodDecorator & ClassDecorator {
  const decoratorFor = (place: string): MethodDecorator & ClassDecorator =>
    applyDecorators(
      SetMetadata(RETRY_SETTINGS, checkRetryOptions(options, `@RedisRetry on ${place}`)),
      UseInterceptors(RedisRetryInterceptor),
    );

  return (target: object, key?: string | symbol, descriptor?: PropertyDescriptor) => {
    if (key !== undefined && descriptor) {
      decoratorFor(`${target.constructor.name}.${String(key)}`)(target, key, descriptor);
    } else {
      decoratorFor((target as Type).name)(target as Type);
    }
  };
}
