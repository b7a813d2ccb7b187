import { invalidOption, RedisSentinelError } from '../errors.js';
import { isInTestRunner } from '../methods/test-runner.js';
import { type AsyncMethodDecorator, wrapMethod } from '../methods/wrap-method.js';
import { show } from '../options/show.js';
import { type LockedOptions, lockedSettings } from './lock-options.js';
import { lockedMethods, LockRegistry, LOCKS, type WithLocks } from './lock-registry.js';
import { RedisLocks } from './redis-locks.service.js';

/** Runs the method under a lock, as `RedisLocks.withLock` does. */
export function Locked(options: LockedOptions = {}): AsyncMethodDecorator {
  const link = { token: LockRegistry, property: LOCKS };
  return wrapMethod('Locked', link, ({ prototype, property, method, owner }) => {
    const settings = lockedSettings(options, owner);
    const {
      name = `${prototype.constructor.name}.${property}`,
      key,
      ttl,
      wait,
      holdAtLeast,
      client,
    } = settings;
    lockedMethods.add(prototype, settings);

    return async function (this: WithLocks | undefined, ...args: unknown[]): Promise<unknown> {
      const lockName = key ? `${name}:${checkedKey(key.apply(this, args), owner)}` : name;
      const work = (): unknown => method.apply(this, args);
      const registry = LockRegistry.of(this);
      const override = registry?.overrideOf(RedisLocks);
      if (override) return override.withLock(lockName, work, { ttl, wait, holdAtLeast, client });
      if (registry) return registry.for(client).run(lockName, work, settings);
      if (isInTestRunner()) return work();
      throw new RedisSentinelError(
        'INVALID_OPTIONS',
        `${owner} cannot reach its lock, so it did not run. Import RedisSentinelModule, and call ` +
          'the method on an instance that Nest has finished constructing. One from useFactory or ' +
          'useValue must be a singleton, and gets its locks when the app is initialised.',
      );
    };
  });
}

/** Objects, and a forgotten `return`, would put every call under one lock. */
function checkedKey(key: unknown, owner: string): string {
  if (typeof key === 'string' || typeof key === 'number' || typeof key === 'bigint')
    return `${key}`;
  throw invalidOption(`key of ${owner}`, `it gave ${show(key)}; give a string or a number.`);
}
