import { setImmediate } from '../../client/index.js';
import { invalidOption } from '../../errors.js';
import { show } from '../../options/show.js';
import type { CacheCall, CallBatch } from '../cache-call.js';
import type { LoaderRunner } from './loader-runner.js';

/** What a call loads if the loader's `Map` lacks its key. It is not stored. */
export const ABSENT = Symbol('absent');

export type LoadMissing = (keys: unknown[]) => unknown;

interface WantedKey {
  call: CacheCall;
  given: unknown;
  index: number;
}

/**
 * Gathers the loads of one `getOrSetMany` into one call of its loader. That begins once each miss
 * has either asked for its load or begun to wait for another's, so two batches never wait for each
 * other.
 */
export class BatchLoader implements CallBatch {
  private readonly undecided = new Set<CacheCall>();
  private next?: { wanted: WantedKey[]; found: Promise<Map<unknown, unknown>>; start(): void };

  constructor(
    private readonly loadMissing: LoadMissing,
    private readonly runner: LoaderRunner,
  ) {}

  expect(calls: readonly CacheCall[]): void {
    for (const call of calls) this.undecided.add(call);
  }

  skip(call: CacheCall): void {
    if (this.undecided.delete(call) && this.undecided.size === 0) this.next?.start();
  }

  async load(key: WantedKey): Promise<unknown> {
    const next = (this.next ??= this.gather());
    next.wanted.push(key);
    this.undecided.delete(key.call);
    if (this.undecided.size === 0) next.start();
    const found = await next.found;
    return found.has(key.given) ? found.get(key.given) : ABSENT;
  }

  private gather(): NonNullable<BatchLoader['next']> {
    const wanted: WantedKey[] = [];
    let start!: () => void;
    const found = new Promise<void>((resolve) => (start = resolve))
      // Refreshes, and loads that others gave up, are not expected. Those of one turn go together.
      .then(() => new Promise((resolve) => setImmediate(resolve)))
      .then(() => this.run(wanted));
    return { wanted, found, start };
  }

  private async run(wanted: WantedKey[]): Promise<Map<unknown, unknown>> {
    this.next = undefined;
    wanted.sort((a, b) => a.index - b.index);
    const found = await this.runner.start(
      wanted.map(({ call }) => call.key),
      () => this.loadMissing(wanted.map(({ given }) => given)),
    );
    const { has, get } = (found ?? {}) as Partial<Map<unknown, unknown>>;
    if (typeof has === 'function' && typeof get === 'function') return found as Map<never, never>;
    throw invalidOption(
      'loadMissing of RedisCache.getOrSetMany',
      `it gave ${show(found)}; give a Map from each key to its value.`,
    );
  }
}
