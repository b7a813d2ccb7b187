import type { CacheCall } from './cache-call.js';
import { ABSENT, type BatchLoader } from './loading/batch-loader.js';
import { CacheMiss, type MissTools } from './loading/cache-miss.js';
import type { LoaderRunner } from './loading/loader-runner.js';
import { valueOf } from './lookup.js';
import type { NameStats } from './name-stats.js';
import type { Reading } from './store/reader.js';
import { stampNames } from './store/record.js';
import { UNREADABLE } from './values/codec.js';

const NOT_READ = Promise.resolve(undefined);

/** Whether the caller's transaction is going to evict one of these entries or stamps. */
export type PendingEvictions = (targets: readonly string[]) => boolean;

export interface ReadThroughTools extends MissTools {
  runner: LoaderRunner;
  stats: NameStats;
  /** `undefined` outside a transaction. */
  pendingEvictions(): PendingEvictions | undefined;
}

/** The way of a call: memory, Redis, another caller's load, and last its own. */
export class ReadThrough {
  constructor(private readonly tools: ReadThroughTools) {}

  /** The fresh value, or `undefined`. */
  async get(call: CacheCall): Promise<unknown> {
    const { lookup } = this.tools;
    const pending = this.tools.pendingEvictions();
    let value = pending ? UNREADABLE : lookup.recall(call);
    if (value === UNREADABLE) value = freshValue(call, await lookup.read(call), pending);
    return this.count(call, value) ? value : undefined;
  }

  /** The value, or a promise of it. It is not async, which would slow every hit. */
  getOrLoad(call: CacheCall): unknown {
    const { lookup, runner, stats } = this.tools;
    const pending = this.tools.pendingEvictions();
    const recalled = pending ? UNREADABLE : lookup.recall(call);
    if (recalled !== UNREADABLE) {
      stats.hit(call.policy.name);
      return recalled;
    }
    if (runner.isStarting(call.key)) return call.load();
    return lookup.read(call).then((reading) => {
      const value = this.serve(call, reading, pending);
      return this.count(call, value) ? value : this.load(call, reading, pending);
    });
  }

  /** The calls are for different entries, and their loads go through `batch`. */
  async getOrLoadMany(calls: readonly CacheCall[], batch: BatchLoader): Promise<unknown[]> {
    const { lookup, runner } = this.tools;
    const pending = this.tools.pendingEvictions();
    const values = calls.map((call) => (pending ? UNREADABLE : lookup.recall(call)));
    const isNested = calls.map(({ key }) => runner.isStarting(key));
    const readings = await Promise.all(
      calls.map((call, i) => (values[i] === UNREADABLE ? lookup.read(call) : NOT_READ)),
    );

    const misses: number[] = [];
    calls.forEach((call, i) => {
      if (values[i] === UNREADABLE) values[i] = this.serve(call, readings[i], pending);
      if (!this.count(call, values[i])) misses.push(i);
    });
    batch.expect(misses.map((i) => calls[i]!));
    await Promise.all(
      misses.map(async (i) => {
        const call = calls[i]!;
        try {
          const value = await (isNested[i] ? call.load() : this.load(call, readings[i], pending));
          values[i] = value === ABSENT ? undefined : value;
        } finally {
          batch.skip(call);
        }
      }),
    );
    return values;
  }

  private count({ policy }: CacheCall, value: unknown): boolean {
    const isHit = value !== UNREADABLE;
    if (isHit) this.tools.stats.hit(policy.name);
    else this.tools.stats.miss(policy.name);
    return isHit;
  }

  /** A transaction gets no stale value, whose refresh would outlive it. */
  private serve(call: CacheCall, reading: Reading, pending?: PendingEvictions): unknown {
    return pending ? freshValue(call, reading, pending) : this.tools.stale.serve(call, reading);
  }

  /** A transaction waits for no other load, which may be waiting for its locks. */
  private load(call: CacheCall, reading: Reading, pending?: PendingEvictions): Promise<unknown> {
    return pending ? this.tools.runner.run(call) : new CacheMiss(call, this.tools).resolve(reading);
  }
}

function freshValue(call: CacheCall, reading: Reading, pending?: PendingEvictions): unknown {
  const isOutdated = typeof reading === 'object' && pending?.([call.key, ...stampNames(reading)]);
  return isOutdated ? UNREADABLE : valueOf(call, reading, 0);
}
