import { performance, setTimeout } from '../../client/index.js';
import { type CacheScriptCall, RENEW } from './scripts.js';

/** About a millisecond of Redis's time. */
const LEASES_AND_TAGS_PER_SCRIPT = 200;
const ROUND_PAUSE_MS = 100;
/** A lease is renewed when this share of its time has passed. */
const RENEWED_AFTER = 0.2;

export interface KeptLease {
  key: string;
  token: string;
  ms: number;
  tags: number;
  timeout: number;
  /** When it is dropped instead. */
  until: number;
  drop(): void;
}

type RenewedLease = KeptLease & { dueAt: number };

/**
 * Renews the leases of this process, many to a script, and none again before it has its answer. One
 * by one, those of a large `getOrSetMany` would leave Redis no time for its other claims.
 */
export class LeaseKeeper {
  private readonly kept = new Map<string, RenewedLease>();
  private isRunning = false;

  constructor(private readonly run: (call: CacheScriptCall, timeout: number) => Promise<unknown>) {}

  keep(lease: KeptLease): void {
    this.kept.set(lease.token, { ...lease, dueAt: performance.now() + lease.ms * RENEWED_AFTER });
    if (!this.isRunning) void this.renewWhileKept();
  }

  release(token: string): void {
    this.kept.delete(token);
  }

  private async renewWhileKept(): Promise<void> {
    this.isRunning = true;
    while (this.kept.size > 0) {
      await new Promise((resume) => setTimeout(resume, ROUND_PAUSE_MS).unref());
      const due = this.takeDue(performance.now());
      while (due.length > 0) void this.renew(takeSome(due));
    }
    this.isRunning = false;
  }

  private takeDue(now: number): RenewedLease[] {
    const due: RenewedLease[] = [];
    for (const lease of this.kept.values()) {
      if (now >= lease.until) lease.drop();
      else if (now >= lease.dueAt) due.push(lease);
    }
    return due;
  }

  private async renew(leases: RenewedLease[]): Promise<void> {
    const sentAt = performance.now();
    for (const lease of leases) lease.dueAt = Infinity;
    const keys = leases.map(({ key }) => key);
    const args = leases.flatMap(({ token, ms }) => [token, ms]);
    const timeout = Math.max(...leases.map((lease) => lease.timeout));
    const tags = leases.reduce((sum, lease) => sum + lease.tags, 0);
    const lost = await this.run({ script: RENEW, keys, args, tags }, timeout);
    for (const lease of leases) lease.dueAt = sentAt + lease.ms * RENEWED_AFTER;
    if (Array.isArray(lost)) for (const token of lost) this.release(token as string);
  }
}

function takeSome(leases: RenewedLease[]): RenewedLease[] {
  let from = leases.length;
  for (let left = LEASES_AND_TAGS_PER_SCRIPT; from > 0 && left > 0;)
    left -= 1 + leases[--from]!.tags;
  return leases.splice(from);
}
