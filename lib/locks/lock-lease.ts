import { performance } from '../client/index.js';
import { RedisSentinelError } from '../errors.js';
import { show } from '../options/show.js';
import { LazyTimer } from './lazy-timer.js';
import { checkedController, LazyHeldLock } from './lease-signal.js';
import type { HeldLock } from './lock-options.js';
import type { LockClaim, LockStore } from './lock-store.js';
import { type LockGrant, RETRY_MS } from './lock-waiter.js';

/** The share of a lease that is relied on. The rest is for clocks' rates and for late timers. */
const TRUSTED_SHARE = 0.9;
const RENEW_AT_SHARE = 0.25;
/** The work is done, so an outage must not hold its result up. The release stays queued. */
const RELEASE_WAIT_MS = 1_000;

const GONE = 'Redis no longer had it, as after a flush, an eviction or a restart without data';

/** A granted lock: renews it, and fires the signal before it can have lapsed. */
export class LockLease {
  private readonly token: number;
  private readonly timer = new LazyTimer();
  private trustedUntil = 0;
  private controller?: AbortController;
  private loss?: string;
  private failure?: unknown;
  private isRenewing = false;
  private hasEnded = false;

  constructor(
    readonly claim: LockClaim,
    { token, askedAt }: LockGrant,
    private readonly store: LockStore,
  ) {
    this.token = token;
    this.extendFrom(askedAt);
  }

  /** Runs the work and releases the lock. Rejects with `LOCK_LOST` unless it was held throughout. */
  async run<T>(work: (lock: HeldLock) => T | PromiseLike<T>): Promise<T> {
    let result: T;
    try {
      // Other callbacks of this turn may have stalled the process since the grant.
      if (!this.isHeld()) throw this.lossError();
      result = await work(new LazyHeldLock(this.token, () => this.signal()));
    } catch (error) {
      await this.release();
      throw this.loss && error !== this.controller?.signal.reason ? this.lossError(error) : error;
    }
    await this.release();
    if (this.loss) throw this.lossError();
    return result;
  }

  renew(): void {
    if (this.isRenewing || !this.isHeld()) return;
    this.isRenewing = true;
    const askedAt = performance.now();
    this.timer.set(this.trustedUntil - askedAt, () => this.lapse());
    this.store.renew(this.claim).then(
      (isOurs) => {
        this.isRenewing = false;
        this.failure = undefined;
        if (!this.isHeld()) return;
        if (isOurs) this.extendFrom(askedAt);
        else this.lose(GONE);
      },
      (error) => {
        this.isRenewing = false;
        this.failure = error;
        const left = this.trustedUntil - performance.now();
        if (this.isHeld()) this.timer.set(Math.min(RETRY_MS, left), () => this.renew());
      },
    );
  }

  lose(reason: string): void {
    if (this.loss || this.hasEnded) return;
    this.loss = reason;
    this.timer.clear();
    this.controller?.abort(this.lossError(this.failure));
  }

  private async release(): Promise<void> {
    const wasHeld = this.isHeld();
    this.hasEnded = true;
    const wasOurs = await new Promise<boolean>((resolve) => {
      void this.store.release(this.claim, true).then(resolve);
      this.timer.set(RELEASE_WAIT_MS, () => resolve(true));
    });
    this.timer.clear();
    // A late release may find a lease that lapsed only after the work had ended.
    if (wasHeld && !wasOurs && performance.now() < this.trustedUntil) this.loss = GONE;
  }

  private lossError(cause: unknown = this.failure): RedisSentinelError {
    const message = `The lock ${show(this.claim.name)} was lost while its work ran: ${this.loss}.`;
    return new RedisSentinelError('LOCK_LOST', message, { cause });
  }

  private isHeld(): boolean {
    if (performance.now() >= this.trustedUntil) this.lapse();
    return !this.loss && !this.hasEnded;
  }

  private lapse(): void {
    this.lose(
      this.isRenewing || this.failure
        ? 'Redis did not confirm a renewal in time'
        : 'this process stalled for most of the ttl',
    );
  }

  private extendFrom(askedAt: number): void {
    const { ttl } = this.claim.settings;
    this.trustedUntil = askedAt + ttl * TRUSTED_SHARE;
    this.timer.set(askedAt + ttl * RENEW_AT_SHARE - performance.now(), () => this.renew());
  }

  /** Made when first asked for, since it costs a good share of an uncontended lock. */
  private signal(): AbortSignal {
    if (!this.controller) {
      this.controller = checkedController(() => this.isHeld());
      if (this.loss) this.controller.abort(this.lossError());
    }
    return this.controller.signal;
  }
}
