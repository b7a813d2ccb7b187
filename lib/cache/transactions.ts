import { AsyncLocalStorage } from 'node:async_hooks';
import { withAliases } from './key-aliases.js';

interface Evictor {
  evict(targets: readonly string[]): Promise<unknown>;
}

/** The evictions that wait for the end of one `aroundTransaction`. */
export class CacheTransaction {
  hasEnded = false;
  private readonly deferred = new Map<Evictor, { targets: Set<string>; reached: Set<string> }>();

  constructor(readonly outer?: CacheTransaction) {}

  /** The outer one evicts again, as this may be only a savepoint of it. */
  defer(cache: Evictor, targets: readonly string[]): void {
    this.outer?.defer(cache, targets);
    if (this.hasEnded) return;
    const own = this.deferred.get(cache) ?? { targets: new Set(), reached: new Set() };
    this.deferred.set(cache, own);
    for (const target of targets) {
      own.targets.add(target);
      for (const alias of withAliases(target)) own.reached.add(alias);
    }
  }

  /** Whether it is going to evict one of these entries or stamps. */
  reaches(cache: Evictor, targets: readonly string[]): boolean {
    const reached = this.deferred.get(cache)?.reached;
    const isOwn = reached !== undefined && targets.some((target) => reached.has(target));
    return isOwn || (this.outer?.reaches(cache, targets) ?? false);
  }

  async end(): Promise<void> {
    this.hasEnded = true;
    await Promise.all([...this.deferred].map(([cache, { targets }]) => cache.evict([...targets])));
    this.deferred.clear();
  }
}

/** Which transaction a call is made in. The storage slows no promise until it is first used. */
export class CacheTransactions {
  private storage?: AsyncLocalStorage<CacheTransaction>;

  /** Work that outlives its transaction is no longer in it. */
  get current(): CacheTransaction | undefined {
    let transaction = this.storage?.getStore();
    while (transaction?.hasEnded) transaction = transaction.outer;
    return transaction;
  }

  async around<T>(work: () => T | PromiseLike<T>): Promise<T> {
    const transaction = new CacheTransaction(this.current);
    try {
      // Awaited inside, since a lazy query begins only when it is.
      return await (this.storage ??= new AsyncLocalStorage()).run(transaction, async () => work());
    } finally {
      // After a failure too: it may have come after the commit.
      await transaction.end();
    }
  }
}
