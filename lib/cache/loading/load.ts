import { clearTimeout, setTimeout } from '../../client/index.js';
import type { CacheCall } from '../cache-call.js';
import type { EntryLease } from '../store/lease.js';
import type { EntryContent } from '../store/record.js';
import { UNREADABLE } from '../values/codec.js';
import { copyValue } from '../values/copy-value.js';
import type { Warnings } from '../warnings.js';
import { ABSENT } from './batch-loader.js';
import type { LoadSlot } from './load-slots.js';
import type { LoaderRunner } from './loader-runner.js';
import type { EncodedResult, ResultEncoder } from './result-encoder.js';

/** The load that a call waited for has nothing for it, but Redis may by now. */
export const LOOK_AGAIN = Symbol('look again');
/** The result was only for the call that ran the loader. */
export const LOAD_ALONE = Symbol('load alone');

export interface LoadTools {
  runner: LoaderRunner;
  encoder: ResultEncoder;
  warnings: Warnings;
}

export interface LoadPlan {
  slot: LoadSlot;
  lease?: EntryLease;
  /** The head of a stale entry that other processes may serve if this load fails. */
  staleHead?: string;
  /** Takes the place of settling the lease with a result. Resolves to whether that is stored. */
  commit?(lease: EntryLease | undefined, content: EntryContent | undefined): Promise<boolean>;
  /** No further call may join. */
  closed(): void;
}

interface SharedResult extends EncodedResult {
  isStored: boolean;
}

/** One run of a loader in this process, from its start until its lease has been settled. */
export class Load {
  /** For the call whose loader it is. */
  readonly value: Promise<unknown>;
  /** `undefined` if it has run past `maxLoadTime`. */
  private readonly shared: Promise<SharedResult | undefined>;
  private hasFollowers = false;

  constructor(
    readonly call: CacheCall,
    private readonly plan: LoadPlan,
    private readonly tools: LoadTools,
  ) {
    const { owner, maxLoadTime } = call.policy;
    const { slot, lease } = plan;
    slot.use();
    const result = this.run();
    let share!: (result?: SharedResult) => void;
    let fail!: (error: unknown) => void;
    this.shared = new Promise((...settle) => ([share, fail] = settle));
    this.shared.catch(() => {});

    const end = (): void => {
      clearTimeout(timer);
      plan.closed();
      slot.release();
    };
    const timer = setTimeout(() => {
      tools.warnings.seldom(`slow ${owner}`, `${owner} ran past maxLoadTime (${maxLoadTime} ms).`);
      lease?.drop();
      end();
      share();
    }, maxLoadTime).unref();
    this.value = result.then(
      (own) => {
        end();
        share(this.snapshotOf(own));
        return own.value;
      },
      (error: unknown) => {
        end();
        fail(error);
        throw error;
      },
    );
  }

  /**
   * A copy of the result for another call, `LOOK_AGAIN` or `LOAD_ALONE`.
   *
   * @param isLate The call came after the loader began, and only the lease vouches for it.
   */
  async follow(follower: CacheCall, isLate: boolean): Promise<unknown> {
    this.hasFollowers = true;
    const result = await this.shared;
    const { version, resultTags } = this.call.policy;
    if (!result || follower.policy.version !== version) return LOOK_AGAIN;
    if (result.value === ABSENT) return follower.batch ? ABSENT : LOOK_AGAIN;
    if (result.isPrivate) return LOAD_ALONE;
    // The lease knew nothing of the result's tags. Only the store has checked those.
    if (isLate && resultTags && !result.isStored) return LOOK_AGAIN;
    if (result.payload === undefined) return copyValue(result.value);
    const copy = follower.policy.codec.decode(result.payload);
    return copy === UNREADABLE ? LOAD_ALONE : copy;
  }

  private async run(): Promise<SharedResult> {
    const { call, plan, tools } = this;
    const { lease, staleHead } = plan;
    let result: EncodedResult;
    try {
      const isIntact = call.isIntact?.() ?? true;
      const value = await tools.runner.run(call);
      if (value === ABSENT) result = { value };
      else result = isIntact ? tools.encoder.encode(call, value) : { value, isPrivate: true };
    } catch (error) {
      await (staleHead && call.policy.covers(error) ? lease?.fail(staleHead) : lease?.settle());
      throw error;
    }
    const isStored = await (plan.commit?.(lease, result.content) ?? lease?.settle(result.content));
    return { ...result, isStored: isStored ?? false };
  }

  /** What followers copy from must be safe from the caller who gets the original. */
  private snapshotOf(result: SharedResult): SharedResult {
    if (!this.hasFollowers || result.payload !== undefined || result.isPrivate) return result;
    try {
      return { ...result, value: copyValue(result.value) };
    } catch {
      // A proxy can refuse to be read.
      return { ...result, isPrivate: true };
    }
  }
}
