import { invalidOption } from '../errors.js';
import type { Duration } from '../options/duration.js';
import { IndexWalker } from './query/index-walker.js';
import type {
  EnsureIndexesOptions,
  EnsureIndexesReport,
  EntityData,
  EntityId,
  FindOptions,
  NumericKey,
  Page,
  PageOptions,
  ReindexOptions,
  ReindexReport,
  SumOf,
  Where,
  WriteOptions,
} from './repository-types.js';
import { ensureIndexes } from './store/ensure-indexes.js';
import { EntityReader } from './store/entity-reader.js';
import { EntityStore } from './store/entity-store.js';
import { EntityWriter } from './store/entity-writer.js';
import { reindex } from './store/reindex.js';
import { ChangeQueue } from './store/change-queue.js';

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
      const writes = new ChangeQueue(source);
      const walker = new IndexWalker(source);
      this.#store = source;
      this.#reader = new EntityReader(source, writes, walker);
      this.#writer = new EntityWriter(source, writes, walker);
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
  save(entity: EntityData<T>, options?: WriteOptions): Promise<T> {
    return this.#writer.save('save', entity, options) as Promise<T>;
  }

  /** Like `save`, but a `UNIQUE_VIOLATION` if the id exists. */
  insert(entity: EntityData<T>, options?: WriteOptions): Promise<T> {
    return this.#writer.save('insert', entity, options) as Promise<T>;
  }

  /** Checks all, then saves them in order, each by itself. A `SaveManyError` says which failed. */
  saveMany(entities: Iterable<EntityData<T>>, options?: WriteOptions): Promise<T[]> {
    return this.#writer.saveMany(entities, options) as Promise<T[]>;
  }

  /**
   * Sets the properties that are not `undefined` in the patch, and checks its version if it has one.
   * Resolves to the whole entity, or to `null` if there is none.
   */
  update(id: EntityId, patch: EntityData<T>, options?: WriteOptions): Promise<T | null> {
    return this.#writer.update(id, patch, options) as Promise<T | null>;
  }

  /**
   * An update that adds to a number or a bigint, where none counts as 0. Resolves to the new value,
   * or to `null` if there is no such entity.
   */
  increment<K extends NumericKey<T>>(
    id: EntityId,
    property: K,
    amount: SumOf<T[K]> | number = 1,
    options?: WriteOptions,
  ): Promise<SumOf<T[K]> | null> {
    return this.#writer.increment(id, property, amount, options) as Promise<SumOf<T[K]> | null>;
  }

  /** Sets the TTL, or removes it with `null`, and keeps the version. Resolves to whether it exists. */
  expire(id: EntityId, ttl: Duration | null): Promise<boolean> {
    return this.#writer.expire(id, ttl);
  }

  /** Resolves to whether there was such an entity. */
  delete(id: EntityId): Promise<boolean> {
    return this.#writer.delete(id);
  }

  /** Deletes those that match, each atomically, and resolves to their number. `{}` means all. */
  deleteMany(where: Where<T>): Promise<number> {
    return this.#writer.deleteMany(where);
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
    return this.#reader.find('find', options) as Promise<T[]>;
  }

  /** The first that `find` would give, or `null`. */
  async findOne(options?: Pick<FindOptions<T>, 'where' | 'orderBy'>): Promise<T | null> {
    return ((await this.#reader.find('findOne', options))[0] ?? null) as T | null;
  }

  /** One page. Writes between two pages neither hide nor repeat an entity that keeps its place. */
  findPage(options?: PageOptions<T>): Promise<Page<T>> {
    return this.#reader.findPage(options) as Promise<Page<T>>;
  }

  /** Streams entities in flat memory. Without conditions, they come in the order of their ids. */
  iterate(where?: Where<T>): AsyncIterableIterator<T> {
    return this.#reader.iterate(where) as AsyncIterableIterator<T>;
  }

  /** Like `iterate`, for the ids alone, as text. */
  ids(where?: Where<T>): AsyncIterableIterator<string> {
    return this.#reader.ids(where);
  }

  /** Builds only what is missing. Any number of processes may call it at each boot. */
  ensureIndexes(options?: EnsureIndexesOptions): Promise<EnsureIndexesReport> {
    return ensureIndexes(this.#store, options);
  }

  /** Builds new indexes, and takes in what other programs wrote or deleted, while the app runs. */
  reindex(options?: ReindexOptions): Promise<ReindexReport> {
    return reindex(this.#store, options);
  }
}
