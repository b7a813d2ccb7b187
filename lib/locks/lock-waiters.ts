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
  private readonly byId = new Map<string, LockWaiter>();
  private readonly lines = new Map<string, Set<LockWaiter>>();
  private subscription: 'none' | 'asked' | 'confirmed' = 'none';

  constructor(
    private readonly client: FeatureClient,
    readonly store: LockStore,
  ) {
    this.commandTimeout = client.settings.commandTimeout;
  }

  acquire(claim: LockClaim): Promise<LockGrant | undefined> {
    const waiter = new LockWaiter(claim, this);
    this.byId.set(claim.id, waiter);
    const line = this.lines.get(claim.name) ?? new Set();
    if (claim.settings.wait > 0) this.lines.set(claim.name, line.add(waiter));
    if (claim.settings.wait === 0 || line.size === 1) waiter.ask();
    return waiter.outcome;
  }

  rejectAll(error: Error): void {
    // From the back, so that none becomes the first of its line and asks.
    for (const waiter of [...this.byId.values()].reverse()) waiter.giveUp(error);
  }

  listen(): number {
    if (this.subscription === 'none') {
      this.subscription = 'asked';
      this.client.subscribe(this.store.channel, {
        message: (id) => this.byId.get(id)?.ask(),
        ended: () => void (this.subscription = 'asked'),
        confirmed: () => {
          this.subscription = 'confirmed';
          for (const [first] of this.lines.values()) first!.ask();
        },
      });
    }
    return this.subscription === 'confirmed' ? CHECK_IN_MS : RETRY_MS;
  }

  ended(waiter: LockWaiter): void {
    const { id, name } = waiter.claim;
    this.byId.delete(id);
    const line = this.lines.get(name);
    if (!line) return;
    const [first] = line;
    line.delete(waiter);
    const [next] = line;
    if (!next) this.lines.delete(name);
    else if (next !== first) next.ask();
  }
}
