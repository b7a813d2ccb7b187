import { escapeGlob, performance } from '../client/index.js';
import type { CacheCall } from './cache-call.js';
import { withAliases } from './key-aliases.js';
import { EVERYTHING, siblingOf } from './keys.js';
import { LOAD_ALONE, LOOK_AGAIN } from './loading/load.js';
import type { ResultEncoder } from './loading/result-encoder.js';
import { FAILED_ELSEWHERE, type SharedLoads } from './loading/shared-loads.js';
import { type CacheStore, NO_ANSWER } from './store/cache-store.js';
import { evictionOf, EVICTIONS_PER_SCRIPT } from './store/eviction-delivery.js';
import { EntryLease } from './store/lease.js';
import type { EntryContent } from './store/record.js';
import { weightOf } from './store/request-window.js';
import { SWEEP } from './store/scripts.js';

export interface WriterTools {
  store: CacheStore;
  loads: SharedLoads;
  encoder: ResultEncoder;
  /** Drops what this process keeps of an entry or a stamp. */
  forget(target: string): void;
}

/** Evictions, and the writes that count as one. Each reaches Redis now or as soon as it is back. */
export class CacheWriter {
  constructor(private readonly tools: WriterTools) {}

  /** Evicts entries, with their aliases, and stamps. */
  evict(targets: readonly string[], timeout = this.tools.store.timeout): Promise<unknown> {
    if (targets.length === 0) return Promise.resolve();
    if (targets.length <= EVICTIONS_PER_SCRIPT) {
      return this.tools.store.writes.inTurn(() =>
        this.conclude(targets, this.tools.store.run(evictionOf(targets), timeout, 'inTurn')),
      );
    }
    const parts: Promise<unknown>[] = [];
    for (let i = 0; i < targets.length; i += EVICTIONS_PER_SCRIPT) {
      parts.push(this.evict(targets.slice(i, i + EVICTIONS_PER_SCRIPT), timeout));
    }
    return Promise.all(parts);
  }

  /** The eviction is complete after the first step. The sweep only gives the memory back early. */
  async clear(timeout = this.tools.store.timeout): Promise<void> {
    const { store } = this.tools;
    await this.evict([EVERYTHING], timeout);
    const pattern = `${escapeGlob(store.prefix)}*`;
    for (let cursor = '0'; ;) {
      const sweep = { script: SWEEP, keys: [], args: [pattern, cursor] };
      const next = await store.run(sweep, timeout, 'begun');
      if (next === NO_ANSWER || next === '0') return;
      cursor = next as string;
    }
  }

  set(call: CacheCall, value: unknown): Promise<unknown> {
    this.tools.encoder.forget(call.key);
    const { content } = this.tools.encoder.encode(call, value);
    return this.inTurn(call, content, async () => {
      const lease = new EntryLease(this.tools.store, call, 'write');
      const isGranted = (await lease.claim('inTurn')) === lease.token;
      // A value that was there before its claim cannot be newer than that of a later writer.
      if (isGranted) await this.replace(call, lease, content, ['lease']);
      else await this.replace(call, lease, undefined, ['lease', 'write']);
    });
  }

  /**
   * Runs the loader, and replaces the entry with its value. If another write or an eviction came in
   * between, nobody knows whose data is newer, so the entry is only evicted.
   */
  async put(call: CacheCall): Promise<unknown> {
    const { store, encoder } = this.tools;
    const lease = new EntryLease(store, call, 'write');
    const isGranted = (await lease.claim('new')) === lease.token;
    let content: EntryContent | undefined;
    try {
      const isIntact = call.isIntact?.() ?? true;
      const value = await call.load();
      encoder.forget(call.key);
      if (isGranted && isIntact) content = encoder.encode(call, value).content;
      return value;
    } finally {
      await this.inTurn(call, content, () =>
        this.replace(call, lease, content, ['lease', 'write']),
      );
    }
  }

  /** Like a put, but under the loaders' lease: it takes its turn, and a failure changes nothing. */
  async refresh(call: CacheCall): Promise<unknown> {
    const { loads } = this.tools;
    const { timeout, maxLoadTime } = call.policy;
    const commit = async (lease?: EntryLease, content?: EntryContent): Promise<boolean> => {
      if (lease)
        return this.inTurn(call, content, () => this.replace(call, lease, content, ['write']));
      await this.evict([call.key], timeout);
      return false;
    };
    for (const patientUntil = performance.now() + maxLoadTime; ;) {
      const skipsLease = performance.now() >= patientUntil;
      const outcome = await loads.attempt(call, { commit, skipsLease });
      if (outcome === LOAD_ALONE) return loads.alone(call);
      if (outcome !== LOOK_AGAIN && outcome !== FAILED_ELSEWHERE) return outcome;
    }
  }

  private inTurn<T>(
    call: CacheCall,
    content: EntryContent | undefined,
    write: () => Promise<T>,
  ): Promise<T> {
    const tags = call.tags().length + (content?.tags.length ?? 0);
    return this.tools.store.writes.inTurn(write, weightOf(content?.text.length ?? 0, tags));
  }

  /** Evicts the entry and its aliases, and stores the content if the lease still holds. */
  private async replace(
    { key, policy }: CacheCall,
    lease: EntryLease,
    content: EntryContent | undefined,
    revokes: ('lease' | 'write')[],
  ): Promise<boolean> {
    const deletes = withAliases(key).flatMap((alias) => {
      const kinds = alias === key ? revokes : (['lease', 'write'] as const);
      return [alias, siblingOf(alias, 'body'), ...kinds.map((kind) => siblingOf(alias, kind))];
    });
    const reply = this.tools.store.run(lease.end(content, deletes), policy.timeout, 'inTurn');
    return this.tools.store.isStored(await this.conclude([key], reply));
  }

  private async conclude(targets: readonly string[], answer: Promise<unknown>): Promise<unknown> {
    const reply = await answer;
    if (reply === NO_ANSWER) this.tools.store.owe(targets);
    // Redis tells the memory tier too, but perhaps after this caller's next call.
    for (const target of targets.flatMap(withAliases)) this.tools.forget(target);
    return reply;
  }
}
