import type { Provider } from '@nestjs/common';
import { Cached, RedisCache, type RedisSentinelModuleOptions } from 'nestjs-redis-sentinel';
import { startApp } from '../support/app.js';
import type { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';

type TestServer = ReturnType<typeof useServer>;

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

export async function callsOf({ raw }: Pick<TestServer, 'raw'>, command: string) {
  const stats = await raw.info('commandstats');
  return Number(new RegExp(`cmdstat_${command}:calls=(\\d+)`).exec(stats)?.[1] ?? 0);
}

export const provider =
  (server: TestServer) =>
  async <T>(type: new (...args: any[]) => T, options = {}) => {
    const started = await startCache({ url: server.url, ...options }, [type]);
    return { ...started, it: started.app.get<T>(type) };
  };

/** A provider whose `find` gives whatever `result` makes, and counts its runs. */
export function finder(
  options?: Parameters<typeof Cached>[0],
  result = (...args: any[]): any => args,
) {
  class Finder {
    runs = 0;
    @Cached(options)
    async find(...args: any[]) {
      this.runs++;
      return result(...args);
    }
  }
  return Finder;
}

export class Customer {
  constructor(public name: string) {}
  greet() {
    return `Hello, ${this.name}`;
  }
}

export const range = (length: number) => Array.from({ length }, (_, i) => i);

export const crowd = <T>(size: number, call: (i: number) => Promise<T>) =>
  Promise.all(range(size).map(call));

/** Counts the runs of the loaders that it wraps, and the most that ran at once. */
export function gauge() {
  let running = 0;
  const counts = {
    runs: 0,
    peak: 0,
    of:
      <T>(load: () => T | Promise<T>) =>
      async () => {
        counts.runs++;
        counts.peak = Math.max(counts.peak, ++running);
        try {
          return await load();
        } finally {
          running--;
        }
      },
  };
  return counts;
}

/** Leaves 'old' under the key, past its ttl. */
export async function setStale(cache: RedisCache, key: string, options = {}) {
  await cache.set(key, 'old', { staleIfError: '1m', ...options, ttl: '1ms' });
  await waitFor(async () => !(await cache.get(key, options)));
}

export async function sentBytes({ raw }: Pick<TestServer, 'raw'>) {
  return Number(/total_net_output_bytes:(\d+)/.exec(await raw.info('stats'))![1]);
}

/** Whether the entry, which has the tag 'tag', is served without asking Redis. */
export async function isInMemory(
  server: TestServer,
  cache: RedisCache,
  key: string | number = 'key',
) {
  const before = await callsOf(server, 'mget');
  const value = await cache.get(key, { tags: ['tag'] });
  return value !== undefined && (await callsOf(server, 'mget')) === before;
}
