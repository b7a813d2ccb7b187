import { isDeepStrictEqual } from 'node:util';
import { LRUCache } from 'lru-cache';
import type { ClientCache } from './client-cache.js';
import type { Warnings } from './warnings.js';

const MAX_NAMES = 2_000;

/** Which names this app caches under, and where, to tell of an eviction that can reach nothing. */
export class CacheNames {
  private readonly holders = new LRUCache<string, Set<ClientCache>>({ max: MAX_NAMES });

  constructor(private readonly warnings: Warnings) {}

  noteUse(name: string, cache: ClientCache): void {
    this.holders.set(name, (this.holders.get(name) ?? new Set<ClientCache>()).add(cache));
  }

  isUsed(name: string): boolean {
    return this.holders.has(name);
  }

  checkEviction(owner: string, name: string, cache: ClientCache): void {
    const holders = [...(this.holders.get(name) ?? [])];
    if (!cache.isEnabled || holders.some((holder) => hasSameKeys(holder, cache))) return;
    const other = holders[0]?.client.settings.name;
    const problem = other
      ? `on the client '${cache.client.settings.name}', but this app caches it on '${other}'. Give it client: '${other}'.`
      : 'but nothing in this app caches under that name. Check its spelling, unless another app does.';
    this.warnings.once(`name ${owner} ${name}`, `${owner} evicts '${name}', ${problem}`);
  }
}

function hasSameKeys({ client: a }: ClientCache, { client: b }: ClientCache): boolean {
  const [one, other] = [a.settings, b.settings];
  const isSameServer = one.db === other.db && isDeepStrictEqual(one.source, other.source);
  return (isSameServer || a.sharesDatabaseWith(b)) && one.keyPrefix === other.keyPrefix;
}
