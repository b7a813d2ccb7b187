import { performance, setTimeout } from '../../client/index.js';
import { isSameList } from '../keys.js';
import { type CacheScriptCall, RENEW } from './scripts.js';

/** About a millisecond of Redis's time. */
const LEASES_PER_SCRIPT = 100;
const TAGS_PER_SCRIPT = 500;
const ROUND_PAUSE_MS = 100;
/** A lease is renewed when this share of its time has passed. */
const RENEWED_AFTER = 0.2;

export interface KeptLease {
  key: string;
  token: string;
  ms: number;
  tags: readonly string[];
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
      while (due.length > 0) void this.renewSome(due);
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

  /** Takes a script's worth off the list. */
  private async renewSome(due: RenewedLease[]): Promise<void> {
    const leases: RenewedLease[] = [];
    let tags = 0;
    while (due.length > 0 && leases.length < LEASES_PER_SCRIPT) {
      const next = due.at(-1)!.tags;
      // The script prolongs the same stamps only once.
      if (!isSameList(next, leases.at(-1)?.tags ?? [])) {
        if (tags >= TAGS_PER_SCRIPT) break;
        tags += next.length;
      }
      leases.push(due.pop()!);
    }
    const sentAt = performance.now();
    for (const lease of leases) lease.dueAt = Infinity;
    const keys = leases.map(({ key }) => key);
    const args = leases.flatMap(({ token, ms }) => [token, ms]);
    const timeout = Math.max(...leases.map((lease) => lease.timeout));
    const lost = await this.run({ script: RENEW, keys, args, tags }, timeout);
    for (const lease of leases) lease.dueAt = sentAt + lease.ms * RENEWED_AFTER;
    if (Array.isArray(lost)) for (const token of lost) this.release(token as string);
  }
}
