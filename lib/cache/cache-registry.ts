import { Inject, Injectable, type OnApplicationShutdown } from '@nestjs/common';
import { FeatureClients } from '../client/index.js';
import { check, type Schema } from '../options/schema.js';
import { DEFAULT_CLIENT } from '../options/settings.js';
import { CacheNames } from './cache-names.js';
import { ClientCache } from './client-cache.js';
import { CacheTransactions } from './transactions.js';
import { Warnings } from './warnings.js';

/** The caches of one app, one for each client that is used as one. */
@Injectable()
export class CacheRegistry implements OnApplicationShutdown {
  readonly transactions = new CacheTransactions();
  // #fields, so that logging a provider with a cached method cannot print credentials.
  readonly #clients: FeatureClients;
  readonly #warnings: Warnings;
  readonly #names: CacheNames;
  readonly #caches = new Map<string, ClientCache>();
  readonly #defaultName: string;

  constructor(@Inject(FeatureClients) clients: FeatureClients) {
    this.#clients = clients;
    this.#warnings = new Warnings(clients.get());
    this.#names = new CacheNames(this.#warnings);
    this.#defaultName = clients.get().settings.cache.client ?? DEFAULT_CLIENT;
    // A misspelt name is refused at boot.
    clients.get(this.#defaultName);
  }

  get names(): CacheNames {
    return this.#names;
  }

  /** Reads the options of a decorator or a call, and warns of what looks like a slip. */
  check<T>(schema: Schema<T>, options: unknown, owner: string): T {
    return check(schema, options, owner, (message) => {
      // By option, not by value: a ttl may be computed for each call.
      this.#warnings.once(message.slice(0, message.indexOf(':')), message);
    });
  }

  for(name = this.#defaultName): ClientCache {
    let cache = this.#caches.get(name);
    if (!cache) {
      cache = new ClientCache(this.#clients.get(name), this.#warnings, this.transactions);
      this.#caches.set(name, cache);
    }
    return cache;
  }

  onApplicationShutdown(): Promise<void> {
    return this.drain();
  }

  async drain(): Promise<void> {
    const clients = this.#clients;
    // The other half is for the evictions that stand in for what was not written.
    await Promise.all(
      [...this.#caches].map(([name, cache]) =>
        cache.drain(clients.graceLeft(clients.get(name)) / 2),
      ),
    );
  }
}
