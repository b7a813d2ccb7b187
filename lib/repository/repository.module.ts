import {
  type DynamicModule,
  type FactoryProvider,
  Inject,
  Module,
  type ModuleMetadata,
  type OnApplicationBootstrap,
  Optional,
} from '@nestjs/common';
import { FeatureClients } from '../client/index.js';
import { invalidOption } from '../errors.js';
import { show } from '../options/show.js';
import { schemaOf } from './entity/entity-schema.js';
import { RedisRepository } from './redis-repository.js';
import type { EntityClass } from './repository-types.js';
import { EntityStore } from './store/entity-store.js';

/** Symbols, since two classes may have one name. */
const tokens = new WeakMap<EntityClass, symbol>();
/** An app has one repository for each entity, however many of its modules ask for it. */
const apps = new WeakMap<FeatureClients, Map<EntityClass, Opened>>();

interface Opened {
  store: EntityStore;
  repository: RedisRepository<object>;
}

/** The injection token of an entity's repository. */
export function getRedisRepositoryToken(entity: EntityClass): symbol {
  if (typeof entity !== 'function') {
    throw invalidOption(
      'entity',
      `${show(entity)} is not a class. If it is undefined, look for a circular import.`,
    );
  }
  if (!tokens.has(entity)) tokens.set(entity, Symbol(`RedisRepository(${entity.name})`));
  return tokens.get(entity)!;
}

/** Injects the `RedisRepository` of an entity that `forFeature` lists. */
export function InjectRedisRepository(entity: EntityClass): PropertyDecorator & ParameterDecorator {
  return Inject(getRedisRepositoryToken(entity));
}

/** A class of its own, since the hooks of the root module must run once. */
@Module({})
export class RedisRepositoryModule implements OnApplicationBootstrap {
  static of(entities: readonly EntityClass[], imports: ModuleMetadata['imports']): DynamicModule {
    if (!Array.isArray(entities))
      throw invalidOption('entities', 'give forFeature an array of classes, as in [User].');
    const providers = entities.map((entity: EntityClass): FactoryProvider => ({
      provide: getRedisRepositoryToken(entity),
      inject: [{ token: FeatureClients, optional: true }],
      useFactory: (clients?: FeatureClients) => repositoryOf(entity, clients),
    }));
    return { module: RedisRepositoryModule, imports, providers, exports: providers };
  }

  constructor(@Optional() @Inject(FeatureClients) private readonly clients?: FeatureClients) {}

  async onApplicationBootstrap(): Promise<void> {
    const opened = (this.clients && apps.get(this.clients)?.values()) ?? [];
    await Promise.all(Array.from(opened, ({ store }) => store.eviction.atBoot()));
  }
}

function repositoryOf(entity: EntityClass, clients?: FeatureClients): RedisRepository<object> {
  if (!clients) {
    throw invalidOption(
      `imports of forFeature([${entity.name}])`,
      'RedisSentinelModule.forRoot() is not in reach. Import it in the root module or, with ' +
        'isGlobal: false, name the module that exports it: forFeature(entities, { imports }).',
    );
  }
  const opened = apps.get(clients) ?? new Map<EntityClass, Opened>();
  if (!opened.has(entity)) {
    const schema = schemaOf(entity, (name) => clients.get(name));
    const store = new EntityStore(schema, clients.get(schema.client));
    for (const other of opened.values()) {
      store.cedeTo(other.store);
      other.store.cedeTo(store);
    }
    apps.set(clients, opened.set(entity, { store, repository: new RedisRepository(store) }));
  }
  return opened.get(entity)!.repository;
}
