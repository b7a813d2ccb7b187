import type { FeatureClient } from '../client/index.js';
import { WAITER_LIFE_MS } from './lock-scripts.js';
import type { LockClaim, LockStore } from './lock-store.js';
import { type LockGrant, LockWaiter, RETRY_MS, type WaiterHost } from './lock-waiter.js';

/** Keeps a waiter's place, and makes up for a wake-up that a failover lost. */
const CHECK_IN_MS = WAITER_LIFE_MS / 3;

/**
 * The waiters of one client. Of those for one lock only the first asks Redis, so a crowd costs what
 * one waiter does, and a process that dies leaves one dead waiter behind.
 */
export class LockWaiters implements WaiterHost {
  readonly commandTimeout: number;
  /** By the name of the lock. One that will not wait has a line of its own. */
  private readonly lines = new Map<string | LockClaim, Set<LockWaiter>>();
  private subscription: 'none' | 'asked' | 'confirmed' = 'none';

  constructor(
    private readonly client: FeatureClient,
    readonly store: LockStore,
  ) {
    this.commandTimeout = client.settings.commandTimeout;
  }

  acquire(claim: LockClaim): Promise<LockGrant | undefined> {
    const waiter = new LockWaiter(claim, this);
    const line = this.lines.get(lineOf(claim));
    if (line) line.add(waiter);
    else {
      waiter.ask();
      this.lines.set(lineOf(claim), new Set<LockWaiter>().add(waiter));
    }
    return waiter.outcome;
  }

  rejectAll(error: Error): void {
    // From the back, so that none becomes the first of its line and asks.
    for (const line of this.lines.values()) {
      for (const waiter of [...line].reverse()) waiter.giveUp(error);
    }
  }

  listen(): number {
    if (this.subscription === 'none') {
      this.subscription = 'asked';
      this.client.subscribe(this.store.channel, {
        message: (key) => this.wake(this.store.nameOf(key)),
        ended: () => void (this.subscription = 'asked'),
        confirmed: () => {
          this.subscription = 'confirmed';
          for (const name of this.lines.keys()) if (typeof name === 'string') this.wake(name);
        },
      });
    }
    return this.subscription === 'confirmed' ? CHECK_IN_MS : RETRY_MS;
  }

  ended(waiter: LockWaiter): void {
    const { claim } = waiter;
    const line = this.lines.get(lineOf(claim))!;
    if (line.size === 1) return void this.lines.delete(lineOf(claim));
    const [first, second] = line;
    line.delete(waiter);
    if (first === waiter) second!.ask();
  }

  private wake(name: string): void {
    const [first] = this.lines.get(name) ?? [];
    first?.ask();
  }
}

function lineOf(claim: LockClaim): string | LockClaim {
  return claim.settings.wait > 0 ? claim.name : claim;
}
