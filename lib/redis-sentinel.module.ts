import {
  type DynamicModule,
  type FactoryProvider,
  Inject,
  Module,
  type ModuleMetadata,
  type OnApplicationShutdown,
  type OnModuleInit,
  Scope,
} from '@nestjs/common';
import { CacheRegistry } from './cache/cache-registry.js';
import { MethodBinder } from './cache/methods/method-binder.js';
import { RedisCache } from './cache/redis-cache.service.js';
import { ClientRegistry } from './client/client-registry.js';
import { FeatureClients } from './client/feature-client.js';
import { RedisSentinelClient } from './client/redis-sentinel-client.js';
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
export class RedisSentinelModule implements OnModuleInit, OnApplicationShutdown {
  static forRoot({ isGlobal, ...options }: RedisSentinelModuleOptions = {}): DynamicModule {
    const clientNames = Object.keys(options.clients ?? {});
    return this.forRootAsync({ isGlobal, clientNames, useFactory: () => options });
  }

  static forRootAsync(options: RedisSentinelModuleAsyncOptions): DynamicModule {
    const source = optionsSource(options);
    const registry: FactoryProvider = {
      provide: ClientRegistry,
      inject: [EventLog, ...(source.inject ?? [])],
      useFactory: async (log: EventLog, ...dependencies: unknown[]) =>
        new ClientRegistry(
          resolveOptions(await source.useFactory(...dependencies), (message) => log.warn(message)),
          log,
        ),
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
    ];
    return {
      module: RedisSentinelModule,
      global: options.isGlobal ?? true,
      imports: options.imports,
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

  /** @internal */
  constructor(
    @Inject(ClientRegistry) private readonly registry: ClientRegistry,
    @Inject(EventLog) private readonly log: EventLog,
  ) {}

  // Not in the factory: if another provider then failed, no hook would close the connections.
  onModuleInit(): Promise<void> {
    return this.registry.start();
  }

  async onApplicationShutdown(): Promise<void> {
    await this.registry.close();
    this.log.close();
  }
}
