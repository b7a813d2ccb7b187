import { DeadlineTimer, performance } from '../../client/index.js';

export interface ReplyWait {
  readonly timeout: number;
  readonly since: number;
  expire(): void;
}

/**
 * Many waits for Redis on one timer. A wait expires only once Redis itself has stalled for its
 * timeout: time spent behind this process's other requests, or in its blocked event loop, says
 * nothing about the server.
 */
export class ReplyTimeouts {
  /** By timeout, so that each set is in the order of expiry. */
  private readonly open = new Map<number, Set<ReplyWait>>();
  private readonly timer = new DeadlineTimer((now) => this.check(now));
  private checkedAt = -Infinity;

  constructor(private readonly stalledFor: () => number) {}

  add(timeout: number, expire: () => void): ReplyWait {
    const wait = { timeout, since: performance.now(), expire };
    let waits = this.open.get(timeout);
    if (!waits) this.open.set(timeout, (waits = new Set()));
    waits.add(wait);
    this.timer.schedule(wait.since + timeout);
    return wait;
  }

  /** False if it has expired already. */
  end(wait: ReplyWait): boolean {
    return this.open.get(wait.timeout)?.delete(wait) ?? false;
  }

  expireAll(): void {
    this.timer.stop();
    for (const waits of this.open.values()) for (const wait of waits) this.expire(wait);
  }

  /** Replies may lie unread now, so a stall counts only as far as the previous check saw it too. */
  private check(now: number): void {
    const stalledSince = now - this.stalledFor();
    const { checkedAt } = this;
    this.checkedAt = now;
    for (const [timeout, waits] of this.open) {
      for (const wait of waits) {
        const due = Math.max(wait.since, stalledSince) + timeout;
        if (due <= now && stalledSince + timeout <= checkedAt) {
          this.expire(wait);
          continue;
        }
        // If this check is late, the process was busy, and its request may have left as late.
        this.timer.schedule(due > now ? due : now + Math.min(now - due, timeout));
        break;
      }
      if (waits.size === 0) this.open.delete(timeout);
    }
  }

  private expire(wait: ReplyWait): void {
    if (this.end(wait)) wait.expire();
  }
}
