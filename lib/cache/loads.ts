import { ENTRY } from './keys.js';
import type { Policy, Source } from './policy.js';
import type { Lease } from './store/lease.js';
import { UNREADABLE } from './values/codec.js';
import { reasonOf, type Warnings } from './warnings.js';

export interface Loaded {
  value: unknown;
  /** Absent for a value that is not to be stored, and so is not shared either. */
  payload?: string;
}

/** What a load has for those who join it. `undefined` if it has run past `maxLoadTime`. */
export type Shared = Promise<Loaded | undefined>;

/** The loaders that run in this process, and the waits for those of other processes. */
export class Loads {
  /**
   * The key of the loader that is on the stack, where a call for that key would wait for itself.
   * Following it past an `await` takes AsyncLocalStorage, which slows every promise of the app.
   */
  starting?: string;
  /** By token, so that only a call to which Redis has named the lease can join. */
  private readonly leased = new Map<string, Shared>();
  /** By key: those that run without Redis. */
  private readonly unleased = new Map<string, Shared>();

  constructor(private readonly warnings: Warnings) {}

  /** Loads under a lease, and settles it. */
  async lead(source: Source, lease: Lease): Promise<unknown> {
    const load = this.run(source).then(
      (loaded) => lease.settle(loaded.payload).then(() => loaded),
      async (error: unknown) => {
        await lease.settle(undefined);
        throw error;
      },
    );
    this.share(this.leased, lease.token, source, load);
    return (await load).value;
  }

  /** Waits for the holder of the lease, here or elsewhere. `UNREADABLE` says to look again. */
  async follow(source: Source, lease: Lease, holder: string): Promise<unknown> {
    let shared = this.leased.get(holder);
    if (!shared) {
      shared = lease.outwait(holder).then(() => void this.leased.delete(holder));
      this.leased.set(holder, shared);
    }
    const loaded = await shared;
    return loaded ? this.copy(source, loaded) : UNREADABLE;
  }

  /** Loads without Redis, once for all the calls of this process. */
  async alone(source: Source): Promise<unknown> {
    const shared = this.unleased.get(source.key);
    if (shared) return this.copy(source, await shared);
    const load = this.run(source);
    this.share(this.unleased, source.key, source, load);
    return (await load).value;
  }

  /** Keeps later calls from joining a loader that an eviction has overtaken. */
  forget(target: string): void {
    if (target.startsWith(ENTRY)) this.unleased.delete(target);
    else this.unleased.clear();
  }

  /** Runs the loader, and encodes its value before any caller can change it. */
  async run(source: Source): Promise<Loaded> {
    const isIntact = source.isIntact?.() ?? true;
    const value = await this.start(source);
    return isIntact ? this.encode(source.policy, value) : { value };
  }

  encode({ codec, owner, unless }: Policy, value: unknown): Loaded {
    if (unless?.(value)) return { value };
    try {
      return { value, payload: codec.encode(value) };
    } catch (error) {
      this.warnings.once(
        `value ${owner}`,
        `A result of ${owner} is not cached: ${reasonOf(error)}.`,
      );
      return { value };
    }
  }

  private start(source: Source): unknown {
    this.starting = source.key;
    try {
      return source.load();
    } finally {
      this.starting = undefined;
    }
  }

  private copy(source: Source, loaded: Loaded | undefined): unknown {
    const value = loaded?.payload ? source.policy.codec.decode(loaded.payload) : UNREADABLE;
    return value === UNREADABLE ? source.load() : value;
  }

  private share(loads: Map<string, Shared>, id: string, source: Source, load: Shared): void {
    const { owner, maxLoadTime } = source.policy;
    const shared: Shared = new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        this.warnings.seldom(`slow ${owner}`, `${owner} ran past maxLoadTime (${maxLoadTime} ms).`);
        resolve(undefined);
      }, maxLoadTime).unref();
      void load.then(resolve, reject).finally(() => clearTimeout(timer));
    });
    const end = (): void => void (loads.get(id) === shared && loads.delete(id));
    loads.set(id, shared);
    shared.then(end, end);
  }
}
