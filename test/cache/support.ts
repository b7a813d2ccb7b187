import type { Provider } from '@nestjs/common';
import { RedisCache, type RedisSentinelModuleOptions } from 'nestjs-redis-sentinel';
import { startApp } from '../support/app.js';
import type { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';

export const PREFIX = 'nrs-cache:1:';

/** Long enough that a busy machine is not taken for a Redis in trouble. */
export const PATIENT = '10s';

export async function startCache(options: RedisSentinelModuleOptions, providers: Provider[] = []) {
  const started = await startApp(
    { ...options, cache: { timeout: PATIENT, ...options.cache } },
    { providers },
  );
  return {
    ...started,
    cache: started.app.get(RedisCache),
    warnings: () => started.log.filter((line) => line.startsWith('warn')),
  };
}

/** A promise that the test settles. */
export function deferred<T = void>() {
  let resolve!: (value: T) => void;
  let reject!: (error: Error) => void;
  const promise = new Promise<T>((...settle) => ([resolve, reject] = settle));
  return { promise, resolve, reject };
}

/** A loader that tells when it has begun, and ends when it is told to. */
export function heldLoader<T = string>() {
  const started = deferred();
  const { promise, resolve, reject } = deferred<T>();
  return {
    started: started.promise,
    finish: resolve,
    fail: reject,
    load: () => (started.resolve(), promise),
  };
}

/** Resolves once the cache stores and serves again. */
export function backInUse(cache: RedisCache) {
  return waitFor(async () => {
    await cache.getOrSet('probe', () => true);
    return cache.get('probe');
  });
}

export async function callsOf({ raw }: Pick<ReturnType<typeof useServer>, 'raw'>, command: string) {
  const stats = await raw.info('commandstats');
  return Number(new RegExp(`cmdstat_${command}:calls=(\\d+)`).exec(stats)?.[1] ?? 0);
}
