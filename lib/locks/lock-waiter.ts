import { afterReading, performance, setImmediate } from '../client/index.js';
import { RedisSentinelError, unavailable } from '../errors.js';
import { show } from '../options/show.js';
import { LazyTimer } from './lazy-timer.js';
import { isOutage, type LockAnswer, type LockClaim, type LockStore } from './lock-store.js';

/** However short `wait` is, a free lock must not be missed for one slow round trip. */
const MIN_PATIENCE_MS = 1_000;
export const RETRY_MS = 100;

export interface LockGrant {
  token: number;
  /** When it was asked for. Redis cannot have begun the lease earlier. */
  askedAt: number;
}

export interface WaiterHost {
  store: LockStore;
  commandTimeout: number;
  /** Makes sure that wake-ups are heard, and tells how long a waiter may go without asking. */
  listen(): number;
  ended(waiter: LockWaiter): void;
}

/** Asks for one lock until it is granted, or the wait is over. */
export class LockWaiter {
  /** `undefined` if others held the lock throughout. */
  readonly outcome: Promise<LockGrant | undefined>;
  private resolve!: (grant: LockGrant | undefined) => void;
  private reject!: (error: unknown) => void;

  private readonly startedAt = performance.now();
  private readonly deadline = new LazyTimer();
  private state: 'idle' | 'asking' | 'woken' | 'ended' = 'idle';
  /** Whether Redis may have it as a waiter or as the holder. */
  private isKnown = false;
  private isRefused = false;
  private failure?: unknown;
  private cancelPause?: () => void;

  constructor(
    readonly claim: LockClaim,
    private readonly host: WaiterHost,
  ) {
    this.outcome = new Promise((resolve, reject) => {
      this.resolve = resolve;
      this.reject = reject;
    });
    this.expireIn(claim.settings.wait || host.commandTimeout);
  }

  ask(): void {
    if (this.state === 'asking') this.state = 'woken';
    if (this.state !== 'idle') return;
    this.cancelPause?.();
    this.state = 'asking';
    this.isKnown = true;
    const askedAt = performance.now();
    this.host.store.acquire(this.claim, askedAt - this.startedAt).then(
      (answer) => (this.state === 'ended' ? this.withdraw() : this.hear(answer, askedAt)),
      (error) => this.state !== 'ended' && this.recover(error),
    );
  }

  giveUp(error?: unknown): void {
    if (this.state === 'ended') return;
    if (this.isKnown) this.withdraw();
    this.end();
    if (error) this.reject(error);
    else this.resolve(undefined);
  }

  /** Leaves the queue, or undoes a grant. A request that was under way may need it once more. */
  private withdraw(): void {
    void this.host.store.release(this.claim, false);
  }

  private hear(answer: LockAnswer, askedAt: number): void {
    const { ttl, wait, holdAtLeast } = this.claim.settings;
    const now = performance.now();
    this.failure = undefined;
    this.isRefused = !answer.isGranted;
    if (!answer.isGranted) {
      this.isKnown = wait > 0;
      if (now - this.startedAt >= wait) return this.giveUp();
      return this.pause(Math.min(answer.retryInMs, this.host.listen()));
    }
    // A request that an outage held up must not run a tick that another process ran meanwhile.
    const wasHeldSince = answer.msSinceLastHold < now - this.startedAt - 1;
    if (wait === 0 && holdAtLeast > 0 && wasHeldSince) return this.giveUp();
    // The grant was confirmed so late that the work would start on the last of its lease.
    if (now - askedAt > ttl / 2) return this.pause(0);
    this.end();
    this.resolve({ token: answer.token, askedAt });
  }

  private recover(error: unknown): void {
    if (!isOutage(error)) return this.giveUp(error);
    this.failure = error;
    this.isRefused = false;
    this.pause(RETRY_MS);
  }

  private pause(ms: number): void {
    const wasWoken = this.state === 'woken';
    this.state = 'idle';
    if (wasWoken || ms === 0) this.ask();
    else this.cancelPause = afterReading(ms, () => this.ask());
  }

  /** Only after the sockets have been read, so that a stall does not hide a grant. */
  private expireIn(ms: number): void {
    this.deadline.set(ms, () => setImmediate(() => this.expire()));
  }

  private expire(): void {
    if (this.state === 'ended') return;
    if (this.isRefused || !this.isKnown) return this.giveUp();
    const waited = performance.now() - this.startedAt;
    if (waited < MIN_PATIENCE_MS) return this.expireIn(MIN_PATIENCE_MS - waited);
    const { name, settings } = this.claim;
    const reason = `Redis did not confirm the lock ${show(name)} in time.`;
    this.giveUp(
      settings.wait > 0
        ? new RedisSentinelError('LOCK_TIMEOUT', reason, { cause: this.failure })
        : unavailable('lock', reason, this.failure),
    );
  }

  private end(): void {
    this.state = 'ended';
    this.cancelPause?.();
    this.deadline.clear();
    this.host.ended(this);
  }
}
