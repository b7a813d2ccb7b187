import {
  Inject,
  Injectable,
  type OnApplicationShutdown,
  type OnModuleInit,
  type Type,
} from '@nestjs/common';
import { ModuleRef, ModulesContainer } from '@nestjs/core';
import { type FeatureClient, FeatureClients } from '../client/index.js';
import { Declarations } from '../methods/declarations.js';
import { ClientLocks } from './client-locks.js';
import type { LockSettings } from './lock-options.js';

/** The property through which an instance with `@Locked` methods finds the locks of its own app. */
export const LOCKS = Symbol('RedisLocks');

export interface WithLocks {
  [LOCKS]?: unknown;
}

export const lockedMethods = new Declarations<LockSettings>();

/** The locks of one app, by client. */
@Injectable()
export class LockRegistry implements OnModuleInit, OnApplicationShutdown {
  // #fields, so that logging a provider with a locked method cannot print credentials.
  readonly #clients: FeatureClients;
  readonly #modules: ModulesContainer;
  readonly #moduleRef: ModuleRef;
  readonly #locks: Map<FeatureClient, ClientLocks>;
  #hasShutDown = false;

  constructor(
    @Inject(FeatureClients) clients: FeatureClients,
    @Inject(ModulesContainer) modules: ModulesContainer,
    @Inject(ModuleRef) moduleRef: ModuleRef,
  ) {
    this.#clients = clients;
    this.#modules = modules;
    this.#moduleRef = moduleRef;
    // From the start, so that each knows of a change of server that came before its first lock.
    this.#locks = new Map(clients.all.map((client) => [client, new ClientLocks(client)]));
  }

  /** A testing module's `useMocker` puts a mock in its place, which counts as none. */
  static of(instance: WithLocks | undefined): LockRegistry | undefined {
    const found = instance?.[LOCKS];
    return typeof found === 'object' && found !== null && #locks in found ? found : undefined;
  }

  /** What a test has put in the place of one of the module's providers. */
  overrideOf<T extends object>(provider: Type<T>): T | undefined {
    const found = this.#moduleRef.get<T>(provider);
    return found?.constructor === provider ? undefined : found;
  }

  for(name?: string): ClientLocks {
    return this.#locks.get(this.#clients.get(name))!;
  }

  /** Refuses a misspelt client at boot, and reaches the instances that Nest did not construct. */
  onModuleInit(): void {
    for (const { providers, controllers } of this.#modules.values()) {
      for (const { instance } of [...providers.values(), ...controllers.values()]) {
        if (typeof instance === 'object' && instance !== null) this.#bind(instance);
      }
    }
  }

  async onApplicationShutdown(): Promise<void> {
    this.#hasShutDown = true;
    await Promise.all(
      [...this.#locks].map(([client, locks]) => locks.close(this.#clients.graceLeft(client))),
    );
  }

  #bind(instance: WithLocks): void {
    const methods = lockedMethods.of(Object.getPrototypeOf(instance) as object | null);
    if (methods.length === 0) return;
    for (const { client } of methods) this.for(client);
    // A `useValue` instance can outlive its app, as in tests.
    const earlier = LockRegistry.of(instance);
    if (earlier && !earlier.#hasShutDown) return;
    Reflect.defineProperty(instance, LOCKS, { value: this, configurable: true });
  }
}
