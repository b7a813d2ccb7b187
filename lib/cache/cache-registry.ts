import { Inject, Injectable, type OnApplicationShutdown } from '@nestjs/common';
import { FeatureClients } from '../client/index.js';
import { DEFAULT_CLIENT } from '../options/settings.js';
import { ClientCache } from './client-cache.js';
import { Warnings } from './warnings.js';

/** The caches of one app, one for each client that is used as one. */
@Injectable()
export class CacheRegistry implements OnApplicationShutdown {
  // #fields, so that logging a provider with a cached method cannot print credentials.
  readonly #clients: FeatureClients;
  readonly #warnings: Warnings;
  readonly #caches = new Map<string, ClientCache>();
  readonly #defaultName: string;

  constructor(@Inject(FeatureClients) clients: FeatureClients) {
    this.#clients = clients;
    this.#warnings = new Warnings(clients.get());
    this.#defaultName = clients.get().settings.cache.client ?? DEFAULT_CLIENT;
    // A misspelt name is refused at boot.
    clients.get(this.#defaultName);
  }

  for(name = this.#defaultName): ClientCache {
    let cache = this.#caches.get(name);
    if (!cache) {
      cache = new ClientCache(this.#clients.get(name), this.#warnings);
      this.#caches.set(name, cache);
    }
    return cache;
  }

  onApplicationShutdown(): void {
    for (const cache of this.#caches.values()) cache.drain();
  }
}
