import type { ResolveHook } from 'node:module';

/** Gives ioredis 5 to all that import ioredis, this package included. */
export const resolve: ResolveHook = (specifier, context, next) =>
  next(specifier === 'ioredis' ? 'ioredis5' : specifier, context);
