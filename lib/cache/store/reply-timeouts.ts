import { DeadlineTimer, type FeatureClient, performance } from '../../client/index.js';

// What even a busy Redis gets through, over a slow link.
const COMMANDS_PER_MS = 5;
const BYTES_PER_MS = 1_000;
/** Redis has nothing to say while a value is on its way there. But it may be dead, so this is stricter. */
const SILENT_BYTES_PER_MS = 10_000;
const MIN_RECHECK_MS = 10;

export class ReplyWait {
  readonly since = performance.now();
  /** Once it is sent: the process's work and bytes so far, and the idle time at which it is late. */
  sent?: { work: number; bytesSent: number; bytesRead: number; lateAt: number };

  constructor(
    readonly timeout: number,
    public expire: (() => void) | undefined,
  ) {}
}

/**
 * Many waits for Redis on one timer. Time behind this process's other requests, or in its busy event
 * loop, says nothing about the server. So a wait expires when Redis has been silent for its timeout,
 * or when the process has sat idle for that long. Each gets more for the traffic that explains it.
 */
export class ReplyTimeouts {
  /** By timeout, so that each set is in the order of expiry. */
  private readonly open = new Map<number, Set<ReplyWait>>();
  private readonly timer = new DeadlineTimer((now) => this.check(now));
  private checkedAt = -Infinity;
  private bytesSent = 0;
  private bytesAnswered = 0;
  /** How much of the process's work Redis is known to have done, in milliseconds. */
  private workDone = 0;

  constructor(
    private readonly client: Pick<FeatureClient, 'counters' | 'stalledFor' | 'bytesRead'>,
  ) {}

  add(timeout: number, expire: () => void): ReplyWait {
    const wait = new ReplyWait(timeout, expire);
    let waits = this.open.get(timeout);
    if (!waits) this.open.set(timeout, (waits = new Set()));
    waits.add(wait);
    this.timer.schedule(wait.since + timeout);
    return wait;
  }

  noteSent(wait: ReplyWait, bytes: number): void {
    this.bytesSent += bytes;
    const work = this.client.counters.commands / COMMANDS_PER_MS + this.bytesSent / BYTES_PER_MS;
    const lateAt = idleTime() + wait.timeout + work - this.workDone;
    wait.sent = { work, bytesSent: this.bytesSent, bytesRead: this.client.bytesRead, lateAt };
  }

  /** For a request that has been answered, or will not be sent. */
  end(wait: ReplyWait): void {
    this.workDone = Math.max(this.workDone, wait.sent?.work ?? 0);
    this.bytesAnswered = Math.max(this.bytesAnswered, wait.sent?.bytesSent ?? 0);
    this.open.get(wait.timeout)?.delete(wait);
    // V8 keeps a Set's former tables until a full collection, and through this the whole reply.
    wait.expire = undefined;
  }

  expireAll(): void {
    this.timer.stop();
    for (const waits of this.open.values()) {
      for (const wait of waits) if (waits.delete(wait)) wait.expire?.();
    }
  }

  private lateAt({ sent }: ReplyWait): number {
    if (!sent) return Infinity;
    return sent.lateAt + Math.max(this.client.bytesRead - sent.bytesRead, 0) / BYTES_PER_MS;
  }

  /** Replies may lie unread now, so a stall counts only as far as the previous check saw it too. */
  private check(now: number): void {
    const uploading = (this.bytesSent - this.bytesAnswered) / SILENT_BYTES_PER_MS;
    const stalledSince = now - this.client.stalledFor() + uploading;
    const { checkedAt } = this;
    this.checkedAt = now;
    for (const [timeout, waits] of this.open) {
      for (const wait of waits) {
        const due = Math.max(wait.since, stalledSince) + timeout;
        const idleLeft = this.lateAt(wait) - idleTime();
        if (idleLeft <= 0 || (due <= now && stalledSince + timeout <= checkedAt)) {
          waits.delete(wait);
          wait.expire?.();
          continue;
        }
        // If this check is late, the process was busy, and its request may have left as late.
        const silenceLeft = due > now ? due - now : Math.min(now - due, timeout);
        this.timer.schedule(now + Math.min(silenceLeft, Math.max(idleLeft, MIN_RECHECK_MS)));
        break;
      }
      if (waits.size === 0) this.open.delete(timeout);
    }
  }
}

function idleTime(): number {
  return performance.eventLoopUtilization().idle;
}
