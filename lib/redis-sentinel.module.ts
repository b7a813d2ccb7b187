import {
  type BeforeApplicationShutdown,
  type DynamicModule,
  type FactoryProvider,
  Inject,
  Module,
  type ModuleMetadata,
  type OnApplicationShutdown,
  type OnModuleInit,
  Scope,
} from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { CacheRegistry } from './cache/cache-registry.js';
import { MethodBinder } from './cache/methods/method-binder.js';
import { RedisCache } from './cache/redis-cache.service.js';
import { ClientRegistry } from './client/client-registry.js';
import { FeatureClients } from './client/feature-client.js';
import { RedisSentinelClient } from './client/redis-sentinel-client.js';
import { invalidOption } from './errors.js';
import { checkGlobalRoots, registryOf } from './nest/global-roots.js';
import type { ModuleNode } from './nest/module-graph.js';
import { overriddenClients } from './nest/overrides.js';
import { RedisStartupModule, type Startup } from './nest/startup.module.js';
import { LockRegistry } from './locks/lock-registry.js';
import { RedisLocks } from './locks/redis-locks.service.js';
import { EventLog } from './observability/event-log.js';
import { Metrics } from './observability/metrics.js';
import {
  optionsSource,
  type RedisSentinelModuleAsyncOptions,
  type RedisSentinelModuleOptions,
} from './module-options.js';
import { resolveOptions } from './options/resolve-options.js';
import { DEFAULT_CLIENT } from './options/settings.js';
import { RedisSentinelService } from './redis-sentinel.service.js';
import { getRedisToken, injectedNames } from './redis.decorators.js';
import { RedisRepositoryModule } from './repository/repository.module.js';
import type { EntityClass } from './repository/repository-types.js';

@Module({})
export class RedisSentinelModule
  implements OnModuleInit, BeforeApplicationShutdown, OnApplicationShutdown
{
  static forRoot(given: RedisSentinelModuleOptions = {}): DynamicModule {
    if (typeof given !== 'object') {
      throw invalidOption(
        'forRoot',
        'give an object, such as { url }; a factory goes to forRootAsync.',
      );
    }
    const { isGlobal, ...options } = given;
    const clientNames = Object.keys(options.clients ?? {});
    return this.forRootAsync({ isGlobal, clientNames, useFactory: () => options });
  }

  static forRootAsync(options: RedisSentinelModuleAsyncOptions): DynamicModule {
    const source = optionsSource(options);
    const global = options.isGlobal ?? true;
    const startupToken = Symbol('RedisStartup');
    const registry: FactoryProvider = {
      provide: ClientRegistry,
      inject: [EventLog, ModulesContainer, startupToken, ...(source.inject ?? [])],
      async useFactory(
        log: EventLog,
        modules: ModulesContainer,
        startup: Startup,
        ...dependencies: unknown[]
      ) {
        const given = await source.useFactory(...dependencies);
        const settings = resolveOptions(
          given,
          (message) => log.warn(message),
          overriddenClients(modules, registry),
        );
        const clients = new ClientRegistry(settings, log);
        startup.connect = () => clients.start();
        return clients;
      },
    };
    const declared = [DEFAULT_CLIENT, ...(options.clientNames ?? [])];
    const clients = [...new Set([...declared, ...injectedNames])].map((name): FactoryProvider => ({
      provide: getRedisToken(name),
      // A transient factory runs only if this app injects it, and can then list the real names.
      scope: declared.includes(name) ? Scope.DEFAULT : Scope.TRANSIENT,
      inject: [ClientRegistry],
      useFactory: (clients: ClientRegistry) => clients.client(name),
    }));
    const exported = [
      registry,
      { provide: FeatureClients, useExisting: ClientRegistry },
      ...clients,
      { provide: RedisSentinelClient, useExisting: getRedisToken() },
      RedisSentinelService,
      RedisCache,
      MethodBinder,
      RedisLocks,
      LockRegistry,
    ];
    return {
      module: RedisSentinelModule,
      global,
      imports: [...(options.imports ?? []), RedisStartupModule.of(startupToken, global)],
      providers: [...source.providers, EventLog, Metrics, CacheRegistry, ...exported],
      exports: exported,
    };
  }

  /** Provides a repository for each entity. With `isGlobal: false`, `imports` must export the root. */
  static forFeature(
    entities: readonly EntityClass[],
    { imports }: Pick<ModuleMetadata, 'imports'> = {},
  ): DynamicModule {
    return RedisRepositoryModule.of(entities, imports);
  }

  private readonly node: ModuleNode;

  /** @internal */
  constructor(
    @Inject(ClientRegistry) private readonly registry: ClientRegistry,
    @Inject(CacheRegistry) private readonly caches: CacheRegistry,
    @Inject(EventLog) private readonly log: EventLog,
    @Inject(ModulesContainer) private readonly modules: ModulesContainer,
  ) {
    this.node = [...modules.values()].find((module) => registryOf(module) === registry)!;
    // Nest shuts the most distant module down last. Global ones tie, and go by the order of imports.
    this.node.distance = Infinity;
  }

  async onModuleInit(): Promise<void> {
    try {
      const warning = await checkGlobalRoots(this.node, this.modules);
      if (warning) this.log.warn(warning);
    } catch (error) {
      // A factory may have made calls, and no hook runs after a failed start.
      await Promise.all(
        [...this.modules.values()].flatMap((one) => registryOf(one)?.close() ?? []),
      );
      throw error;
    }
  }

  beforeApplicationShutdown(): void {
    for (const core of this.registry.all) core.expectClose();
  }

  async onApplicationShutdown(): Promise<void> {
    // Once more, for what lock holders have written since the cache's own hook.
    await this.caches.drain();
    await this.registry.close();
    this.log.close();
  }
}
