import type {
  EnsureIndexesOptions,
  EnsureIndexesReport,
  ReindexOptions,
  ReindexReport,
} from './repository-types.js';
import type { EntityReader } from './store/entity-reader.js';
import type { EntityStore } from './store/entity-store.js';
import type { EntityWriter } from './store/entity-writer.js';

/** What does the work of a `RedisRepository` and of its subclasses. */
export class RepositoryParts {
  constructor(
    readonly store: EntityStore,
    readonly reader: EntityReader,
    readonly writer: EntityWriter,
    readonly ensureIndexes: (options?: EnsureIndexesOptions) => Promise<EnsureIndexesReport>,
    readonly reindex: (options?: ReindexOptions) => Promise<ReindexReport>,
  ) {}
}
