import type { BatchLoader } from './loading/batch-loader.js';
import type { CachePolicy } from './policy.js';

/** One call for one entry, and how to come by its value. */
export interface CacheCall {
  readonly policy: CachePolicy;
  /** Without the cache's prefix. */
  readonly key: string;
  /** Set where one loader serves several calls. */
  readonly batch?: BatchLoader;
  /** The stamps of its tags. */
  tags(): readonly string[];
  load(): unknown;
  /** False if the caller has changed the arguments since the key was made from them. */
  isIntact?(): boolean;
}
