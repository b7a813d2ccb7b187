import type { CachePolicy } from './policy.js';

export interface CallBatch {
  /** The batch's other calls need not wait for this one any longer. */
  skip(call: CacheCall): void;
}

/** One call for one entry, and how to come by its value. */
export interface CacheCall {
  readonly policy: CachePolicy;
  /** What tells it from the other entries of its name. */
  readonly id: string;
  /** The name's `entryPrefix` and the id. */
  readonly key: string;
  /** Set where one loader serves several calls. */
  readonly batch?: CallBatch;
  /** The stamps of its tags. */
  tags(): readonly string[];
  load(): unknown;
  /** False if the caller has changed the arguments since the key was made from them. */
  isIntact?(): boolean;
}
