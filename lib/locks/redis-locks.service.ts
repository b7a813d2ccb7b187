import { Inject, Injectable } from '@nestjs/common';
import { invalidOption } from '../errors.js';
import { show } from '../options/show.js';
import { type HeldLock, type LockOptions, lockSettings } from './lock-options.js';
import { LockRegistry } from './lock-registry.js';

/** Locks that all processes share, and that keep to one holder through a failover. */
@Injectable()
export class RedisLocks {
  readonly #registry: LockRegistry;

  /** @internal */
  constructor(@Inject(LockRegistry) registry: LockRegistry) {
    this.#registry = registry;
  }

  /**
   * Runs `work` while it holds the lock, and settles as that does. Rejects with `LOCK_TIMEOUT` if
   * the wait runs out, and with `LOCK_LOST`, once the work has ended, if the lock was lost.
   */
  async withLock<T>(
    name: string,
    work: (lock: HeldLock) => T | PromiseLike<T>,
    options?: LockOptions,
  ): Promise<T> {
    if (typeof work !== 'function') {
      throw invalidOption(
        'work of withLock',
        `${show(work)} is not a function; options come last.`,
      );
    }
    const settings = lockSettings(options);
    return (await this.#registry.for(settings.client).run(name, work, settings)) as T;
  }
}
