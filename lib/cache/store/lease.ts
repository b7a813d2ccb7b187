import { randomUUID } from 'node:crypto';
import { performance, sleep } from '../../client/index.js';
import type { CacheCall } from '../cache-call.js';
import { siblingOf } from '../keys.js';
import { type CacheStore, NO_ANSWER, type Priority } from './cache-store.js';
import type { EntryContent } from './record.js';
import {
  type CacheScriptCall,
  CLAIM,
  FAIL,
  HAS_FAILED,
  HOLDER,
  SEIZE,
  SETTLE,
  SETTLE_WITH_TAGS,
} from './scripts.js';

/** A dead loader keeps others waiting for this long. A dead writer holds up nobody. */
const MAX_LEASE_MS = { lease: 3_000, write: 30_000 };
/** Between the two, a lease is as long as its entry's life, so its stamps do not outlast that. */
const MIN_LEASE_MS = 1_000;
const FIRST_POLL_MS = 5;
const MAX_POLL_MS = 100;

let processId: string | undefined;
let tokens = 0;

export function newToken(): string {
  return `${(processId ??= randomUUID())}-${++tokens}`;
}

/**
 * The right to store one entry, which any eviction of that entry takes away. Loaders wait for the
 * holder of a `lease`. A `write` is taken from its holder, and holds up nobody.
 */
export class EntryLease {
  readonly token = newToken();
  private readonly key: string;
  private readonly ms: number;
  private readonly tags: number;

  constructor(
    private readonly store: CacheStore,
    private readonly call: CacheCall,
    private readonly kind: 'lease' | 'write',
  ) {
    this.key = siblingOf(call.key, kind);
    this.tags = call.tags().length;
    this.ms = Math.min(Math.max(call.policy.lifetime, MIN_LEASE_MS), MAX_LEASE_MS[kind]);
  }

  /**
   * Resolves to the holder's token, to `null` if the entry is no longer the one that was `seen`,
   * to `HAS_FAILED` if a failure has paused its loads, or to `NO_ANSWER`.
   */
  async claim(
    priority: Priority,
    seen = '',
    heedsPause = false,
  ): Promise<string | null | typeof NO_ANSWER> {
    const { call, token, tags } = this;
    const stamps = [...call.policy.stamps, ...call.tags()];
    const request =
      this.kind === 'write'
        ? { script: SEIZE, keys: [this.key], args: [token, this.ms, ...stamps], tags }
        : {
            script: CLAIM,
            keys: [this.key, call.key],
            args: [token, this.ms, seen, ...stamps],
            tags,
          };
    if (heedsPause) request.keys.push(siblingOf(call.key, 'failed'));
    // One that is granted late would keep others waiting for a load that nobody runs.
    const dropLate = (late: unknown): void => void (late === token && this.drop());
    const holder = await this.store.run(request, call.policy.timeout, priority, dropLate);
    if (holder === token) {
      const { timeout, maxLoadTime } = call.policy;
      const until = performance.now() + maxLoadTime;
      const { key, ms } = this;
      this.store.leases.keep({
        key,
        token,
        ms,
        tags: call.tags(),
        timeout,
        until,
        drop: () => this.drop(),
      });
    }
    return holder as string | null | typeof NO_ANSWER;
  }

  /** Resolves once `holder` has lost the lease, or Redis cannot tell: to whether its load failed. */
  async outwait(holder: string): Promise<boolean> {
    const { store, key, call, tags } = this;
    const keys = [key, siblingOf(call.key, 'failed')];
    const poll = { script: HOLDER, keys, args: [holder], tags };
    for (let pause = FIRST_POLL_MS; ; pause = Math.min(pause * 1.5, MAX_POLL_MS)) {
      await sleep(pause);
      const reply = await store.run(poll, call.policy.timeout, 'begun');
      if (reply !== holder) return reply === HAS_FAILED;
    }
  }

  /** Ends a loader's lease. Resolves to whether it still held, and the content is stored. */
  async settle(content?: EntryContent): Promise<boolean> {
    return this.store.isStored(await this.finish(this.settlement(content)));
  }

  /** Ends it, and tells those who wait that the stale entry with this head is to be served. */
  async fail(head: string): Promise<void> {
    const { key, policy } = this.call;
    const keys = [this.key, siblingOf(key, 'failed')];
    const args = [this.token, head, policy.errorPause];
    await this.finish({ script: FAIL, keys, args, tags: this.tags });
  }

  /** Gives the lease up without waiting. */
  drop(): void {
    this.store.runAnyway(this.end());
  }

  /** Stops renewing. With `deletes`, the script evicts the entry, whether or not it gets to store. */
  end(content?: EntryContent, deletes: readonly string[] = []): CacheScriptCall {
    this.store.leases.release(this.token);
    return this.settlement(content, deletes);
  }

  private settlement(content?: EntryContent, deletes: readonly string[] = []): CacheScriptCall {
    const { key } = this.call;
    const stored = content ? [content.ttl, content.lifetime, content.text, ...content.tags] : [];
    return {
      script: content?.tags.length ? SETTLE_WITH_TAGS : SETTLE,
      keys: [this.key, key, siblingOf(key, 'body'), ...deletes],
      args: [this.token, ...stored],
      evicts: deletes.length > 0 ? [key] : [],
      tags: this.tags + (content?.tags.length ?? 0),
    };
  }

  /** The lease is renewed until the script has had its turn. */
  private async finish(last: CacheScriptCall): Promise<unknown> {
    const { store, call } = this;
    // The breaker may have tripped on an eviction of this very entry that Redis has yet to get.
    if (!store.breaker.allowsWrites) return this.drop();
    const reply = await store.run(last, call.policy.timeout, 'begun');
    store.leases.release(this.token);
    return reply;
  }
}
