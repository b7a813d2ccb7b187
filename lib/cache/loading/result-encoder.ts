import { LRUCache } from 'lru-cache';
import { performance } from '../../client/index.js';
import type { CacheCall } from '../cache-call.js';
import type { EntryContent } from '../store/record.js';
import { reasonOf, type Warnings } from '../warnings.js';

/** A refusal that took longer than this is remembered, so that it takes a twentieth of the time. */
const COSTLY_REFUSAL_MS = 10;
const REST_FACTOR = 20;
const MAX_RESTING_KEYS = 1_000;

/** A result, and what may be done with it. */
export interface EncodedResult {
  value: unknown;
  /** Absent if it is not to be stored. */
  content?: EntryContent;
  /** The value as text, from which other callers get their copies. */
  payload?: string;
  /** No other caller may get it. */
  isPrivate?: boolean;
}

/** Decides what becomes of a result, before any caller can change it. */
export class ResultEncoder {
  private readonly restsUntil = new LRUCache<string, number>({ max: MAX_RESTING_KEYS });

  constructor(private readonly warnings: Warnings) {}

  encode({ key, policy }: CacheCall, value: unknown): EncodedResult {
    if (policy.unless?.(value)) return { value, isPrivate: !isEmpty(value) };
    const startedAt = performance.now();
    if (startedAt < (this.restsUntil.get(key) ?? 0)) return { value };
    try {
      const payload = policy.codec.encode(value);
      return { value, payload, content: policy.contentOf(value, payload) };
    } catch (error) {
      const cost = performance.now() - startedAt;
      if (cost > COSTLY_REFUSAL_MS) this.restsUntil.set(key, startedAt + cost * REST_FACTOR);
      const { owner } = policy;
      const message = `A result of ${owner} is not cached: ${reasonOf(error).replace(/\.$/, '')}.`;
      this.warnings.once(`value ${owner}`, message);
      return { value };
    }
  }

  /** The key's next result may be of another kind. */
  forget(key: string): void {
    this.restsUntil.delete(key);
  }
}

/** "Nothing found" gives away nothing of the call that found it. */
function isEmpty(value: unknown): boolean {
  if (Array.isArray(value)) return value.length === 0;
  return value === undefined || value === null || value === false || value === '';
}
