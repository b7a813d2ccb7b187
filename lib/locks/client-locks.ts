import { type FeatureClient, performance, sleep } from '../client/index.js';
import { RedisSentinelError, unavailable } from '../errors.js';
import { show } from '../options/show.js';
import { LockLease } from './lock-lease.js';
import { checkLockName, type HeldLock, type LockSettings } from './lock-options.js';
import { LockStore } from './lock-store.js';
import { LockWaiters } from './lock-waiters.js';

const SHUTTING_DOWN = 'the app is shutting down';
/** For work that stops at its signal to end, so that its lock is released and need not lapse. */
const WIND_DOWN_MS = 250;

/** Runs work under the locks of one client. */
export class ClientLocks {
  private readonly store: LockStore;
  private readonly waiters: LockWaiters;
  private readonly leases = new Set<LockLease>();
  private readonly warnings = new Set<string>();
  private isClosing = false;

  constructor(private readonly client: FeatureClient) {
    this.store = new LockStore(client);
    this.waiters = new LockWaiters(client, this.store);
    client.watch({ serverChanged: () => void this.meetServer() });
  }

  /** With `skips`, it resolves to `undefined` where the wait would run out. */
  async run<T>(
    name: string,
    work: (lock: HeldLock) => T | PromiseLike<T>,
    settings: LockSettings & { skips?: boolean },
  ): Promise<T | undefined> {
    checkLockName(name);
    if (settings.warning) this.warnOnce(settings.warning);
    if (this.isClosing) {
      // A turn later, so that a caller who retries at once cannot hold up the shutdown.
      await sleep(0);
      throw unavailable('lock', `${SHUTTING_DOWN}.`);
    }
    const claim = this.store.newClaim(name, settings);
    const grant = await this.waiters.acquire(claim);
    if (!grant && settings.skips) return undefined;
    if (!grant) throw this.timeoutError(name, settings);

    const lease = new LockLease(claim, grant, this.store);
    this.leases.add(lease);
    try {
      return await lease.run(work);
    } finally {
      this.leases.delete(lease);
    }
  }

  /** Turns waiters away, gives holders `ms` to finish, and then fires their signals. */
  async close(ms: number): Promise<void> {
    this.isClosing = true;
    this.waiters.rejectAll(unavailable('lock', `${SHUTTING_DOWN}.`));
    await this.drain(ms);
    // Work that goes on keeps its lock until the lease lapses.
    for (const lease of this.leases) lease.lose(SHUTTING_DOWN);
    await this.drain(WIND_DOWN_MS);
  }

  private async meetServer(): Promise<void> {
    this.store.forgetServer();
    await sleep(0);
    this.store.checkServer();
    // The sooner a holder asks, the sooner it learns that the server lacks its lock.
    for (const lease of this.leases) lease.renew();
  }

  private warnOnce(message: string): void {
    const topic = message.replace(/\d+/g, '');
    if (!this.warnings.has(topic)) this.client.warn(message);
    this.warnings.add(topic);
  }

  private async drain(ms: number): Promise<void> {
    const deadline = performance.now() + ms;
    while (this.leases.size > 0 && performance.now() < deadline) await sleep(5);
  }

  private timeoutError(name: string, { wait }: LockSettings): RedisSentinelError {
    const isHeldHere = [...this.leases].some(({ claim }) => claim.name === name);
    const hint = isHeldHere
      ? ' This app holds it. Locks are not re-entrant: is the call nested?'
      : '';
    const message = `The lock ${show(name)} was not free within ${wait} ms.${hint}`;
    return new RedisSentinelError('LOCK_TIMEOUT', message);
  }
}
