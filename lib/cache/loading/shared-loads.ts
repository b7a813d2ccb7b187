import type { CacheCall } from '../cache-call.js';
import { ENTRY } from '../keys.js';
import { type CacheStore, NO_ANSWER } from '../store/cache-store.js';
import { EntryLease } from '../store/lease.js';
import { ANY_HEAD, HAS_FAILED } from '../store/scripts.js';
import { Load, type LoadPlan, type LoadTools, LOOK_AGAIN } from './load.js';
import { LoadSlots } from './load-slots.js';

/** Another process's load failed, with an error that the stale value may stand in for. */
export const FAILED_ELSEWHERE = Symbol('failed elsewhere');
/** A load failed less than `errorPause` ago. */
export const PAUSED = Symbol('paused');

export interface LoadAttempt {
  /** The head of the entry that the call read, if any. */
  seen?: string;
  /** That entry may be served if the load fails. */
  hasStale?: boolean;
  /** Redis is not to be asked for the lease, and so nothing is stored. */
  skipsLease?: boolean;
  /** Makes it a refresh, which needs a load that begins after it does. */
  commit?: LoadPlan['commit'];
}

/** What a claim leads to for one of the calls that it was made for. */
type ClaimOutcome = (member: CacheCall) => unknown;

interface OpenClaim {
  attempt: LoadAttempt;
  members: CacheCall[];
  outcomes: Promise<Map<CacheCall, unknown>>;
}

/**
 * Lets calls share loads. A call may take the result of a loader that began after it did, or of one
 * whose lease Redis has confirmed since. So the calls for a key gather until a slot is free, and one
 * claim is then made for all of them; those who come later gather for the next.
 */
export class SharedLoads {
  private readonly slots = new LoadSlots();
  private readonly gathering = new Map<string, OpenClaim>();
  /** By token, so that only a call to which Redis has named the lease can join. */
  private readonly leased = new Map<string, Load>();
  /** By key: those that began while the cache was passed by. */
  private readonly unleased = new Map<string, Load>();
  /** By token: the waits for the loaders of other processes. */
  private readonly remote = new Map<string, Promise<unknown>>();

  constructor(
    private readonly store: CacheStore,
    private readonly tools: LoadTools,
  ) {}

  /** The value, or one of the symbols of this file and of load.ts. Rejects as the loader does. */
  async attempt(call: CacheCall, attempt: LoadAttempt): Promise<unknown> {
    const running = this.unleasedFor(call, attempt);
    if (running) {
      call.batch?.skip(call);
      return running.follow(call, false);
    }

    const id = `${call.key} ${call.policy.version} ${!attempt.commit} ${call.tags().join(' ')}`;
    let claim = this.gathering.get(id);
    if (claim) {
      call.batch?.skip(call);
      claim.members.push(call);
      claim.attempt.skipsLease ||= attempt.skipsLease;
    } else {
      const members = [call];
      claim = { attempt, members, outcomes: this.claimFor(id, members, attempt) };
      this.gathering.set(id, claim);
    }
    return (await claim.outcomes).get(call);
  }

  /** Runs the call's own loader for it alone, and stores nothing. */
  async alone(call: CacheCall): Promise<unknown> {
    const slot = await this.slots.take(call.key);
    return new Load(call, { slot, closed() {} }, this.tools).value;
  }

  /** Replaces a stale entry, unless some process is at it or the loads are paused. */
  async revalidate(call: CacheCall, seen: string): Promise<void> {
    if (this.slots.isBusy(call.key)) return;
    const slot = await this.slots.take(call.key);
    const lease = new EntryLease(this.store, call, 'lease');
    if ((await lease.claim('new', seen, call.policy.errorPause > 0)) !== lease.token)
      slot.release();
    else await this.start(call, { slot, lease, staleHead: seen }).value;
  }

  /** Keeps later calls from joining a loader that an eviction has overtaken. */
  forget(target: string): void {
    if (target.startsWith(ENTRY)) this.unleased.delete(target);
    else this.unleased.clear();
  }

  /** Each member is given its outcome in one step, so that none can miss the end of a load. */
  private async claimFor(
    id: string,
    members: CacheCall[],
    attempt: LoadAttempt,
  ): Promise<Map<CacheCall, unknown>> {
    const call = members[0]!;
    const slot = await this.slots.take(call.key, () => call.batch?.skip(call));
    this.gathering.delete(id);
    const { seen, hasStale, skipsLease, commit } = attempt;
    const lease = new EntryLease(this.store, call, 'lease');
    const heedsPause = hasStale && call.policy.errorPause > 0;
    const holder = skipsLease
      ? NO_ANSWER
      : await lease.claim('new', commit ? ANY_HEAD : seen, heedsPause);

    const running = holder === NO_ANSWER ? this.unleasedFor(call, attempt) : undefined;
    let outcomeFor: ClaimOutcome;
    if (holder === lease.token || (holder === NO_ANSWER && !running)) {
      const granted = holder === NO_ANSWER ? undefined : lease;
      const staleHead = hasStale ? seen : undefined;
      const load = this.start(call, { slot, lease: granted, staleHead, commit });
      outcomeFor = (member) => (member === call ? load.value : load.follow(member, false));
    } else {
      slot.release();
      if (holder !== null) call.batch?.skip(call);
      if (holder === NO_ANSWER) outcomeFor = (member) => running!.follow(member, false);
      else outcomeFor = this.waitFor(holder, lease, attempt);
    }
    return new Map(members.map((member) => [member, outcomeFor(member)]));
  }

  private waitFor(holder: string | null, lease: EntryLease, attempt: LoadAttempt): ClaimOutcome {
    if (holder === null) return () => LOOK_AGAIN;
    if (holder === HAS_FAILED) return () => PAUSED;
    const local = this.leased.get(holder);
    if (local && !attempt.commit) return (member) => local.follow(member, true);

    let outcome = this.remote.get(holder);
    if (!outcome) {
      outcome = lease.outwait(holder).then((hasFailed) => {
        this.remote.delete(holder);
        return hasFailed ? FAILED_ELSEWHERE : LOOK_AGAIN;
      });
      this.remote.set(holder, outcome);
    }
    return () => outcome;
  }

  /** Only where nothing can be known of other processes' evictions is an older load good enough. */
  private unleasedFor({ key, policy }: CacheCall, { commit }: LoadAttempt): Load | undefined {
    if (commit || this.store.breaker.allowsReads) return undefined;
    const load = this.unleased.get(key);
    return load?.call.policy.version === policy.version ? load : undefined;
  }

  private start(call: CacheCall, plan: Omit<LoadPlan, 'closed'>): Load {
    const [loads, id] = plan.lease ? [this.leased, plan.lease.token] : [this.unleased, call.key];
    const closed = (): void => void (loads.get(id) === load && loads.delete(id));
    const load: Load = new Load(call, { ...plan, closed }, this.tools);
    if (plan.lease || !this.store.breaker.allowsReads) loads.set(id, load);
    return load;
  }
}
