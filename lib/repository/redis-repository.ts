import { invalidOption } from '../errors.js';
import type {
  EntityData,
  EntityId,
  FindOptions,
  ReindexOptions,
  ReindexReport,
  Where,
} from './repository-types.js';
import { EntityReader } from './store/entity-reader.js';
import { EntityStore } from './store/entity-store.js';
import { EntityWriter } from './store/entity-writer.js';
import { reindex } from './store/reindex.js';
import { WriteQueue } from './store/write-queue.js';

/** The entities of one class. Each write is atomic, and happens once even if its reply is lost. */
export class RedisRepository<T extends object> {
  // #fields, so that they cannot clash with the members of a subclass.
  readonly #store: EntityStore;
  readonly #reader: EntityReader;
  readonly #writer: EntityWriter;

  /**
   * For subclasses, which are ordinary providers:
   * `constructor(@InjectRedisRepository(User) base: RedisRepository<User>) { super(base); }`
   */
  constructor(base: RedisRepository<T>);
  /** @internal */
  constructor(store: EntityStore);
  constructor(source: RedisRepository<T> | EntityStore) {
    if (source instanceof EntityStore) {
      const writes = new WriteQueue(source);
      this.#store = source;
      this.#reader = new EntityReader(source, writes);
      this.#writer = new EntityWriter(source, writes);
    } else if (source instanceof RedisRepository) {
      this.#store = source.#store;
      this.#reader = source.#reader;
      this.#writer = source.#writer;
    } else {
      throw invalidOption(
        `base of ${new.target.name}`,
        'give the class a constructor that takes @InjectRedisRepository(Entity) and passes it to super().',
      );
    }
  }

  /**
   * Creates the entity or replaces its declared properties. Resolves to a new instance with the id
   * and the version; the argument is left as it is.
   */
  save(entity: EntityData<T>): Promise<T> {
    return this.#writer.save(entity) as Promise<T>;
  }

  /** Checks all, then saves them in order, each by itself. A `SaveManyError` says which failed. */
  saveMany(entities: Iterable<EntityData<T>>): Promise<T[]> {
    return this.#writer.saveMany(entities) as Promise<T[]>;
  }

  /**
   * Sets the properties that are not `undefined` in the patch, and checks its version if it has one.
   * Resolves to the whole entity, or to `null` if there is none.
   */
  update(id: EntityId, patch: EntityData<T>): Promise<T | null> {
    return this.#writer.update(id, patch) as Promise<T | null>;
  }

  /** Resolves to whether there was such an entity. */
  delete(id: EntityId): Promise<boolean> {
    return this.#writer.delete(id);
  }

  findById(id: EntityId): Promise<T | null> {
    return this.#reader.findById(id) as Promise<T | null>;
  }

  /** Those that exist, in the order of the ids. */
  findByIds(ids: Iterable<EntityId>): Promise<T[]> {
    return this.#reader.findByIds(ids) as Promise<T[]>;
  }

  exists(id: EntityId): Promise<boolean> {
    return this.#reader.exists(id);
  }

  count(where?: Where<T>): Promise<number> {
    return this.#reader.count(where);
  }

  find(options?: FindOptions<T>): Promise<T[]> {
    return this.#reader.find(options) as Promise<T[]>;
  }

  /** Streams entities in flat memory. Without conditions, they come in the order of their ids. */
  iterate(where?: Where<T>): AsyncIterableIterator<T> {
    return this.#reader.iterate(where) as AsyncIterableIterator<T>;
  }

  /** Like `iterate`, for the ids alone, as text. */
  ids(where?: Where<T>): AsyncIterableIterator<string> {
    return this.#reader.ids(where);
  }

  /** Builds new indexes, and takes in what other programs wrote or deleted, while the app runs. */
  reindex(options?: ReindexOptions): Promise<ReindexReport> {
    return reindex(this.#store, options);
  }
}
