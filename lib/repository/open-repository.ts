import type { FeatureClients } from '../client/index.js';
import { schemaOf } from './entity/entity-schema.js';
import { IndexWalker } from './query/index-walker.js';
import { RepositoryParts } from './repository-parts.js';
import type { EntityClass } from './repository-types.js';
import { ChangeQueue } from './store/change-queue.js';
import { ensureIndexes } from './store/ensure-indexes.js';
import { EntityReader } from './store/entity-reader.js';
import { EntityStore } from './store/entity-store.js';
import { EntityWriter } from './store/entity-writer.js';
import { reindex } from './store/reindex.js';

/** @param others The stores that the app has already, whose keys may lie within the new one's. */
export function openRepository(
  entity: EntityClass,
  clients: FeatureClients,
  others: readonly EntityStore[],
): RepositoryParts {
  const schema = schemaOf(entity, (name) => clients.get(name));
  const store = new EntityStore(schema, clients.get(schema.client));
  for (const other of others) {
    store.cedeTo(other);
    other.cedeTo(store);
  }
  const writes = new ChangeQueue(store);
  const walker = new IndexWalker(store);
  return new RepositoryParts(
    store,
    new EntityReader(store, writes, walker),
    new EntityWriter(store, writes, walker),
    (options) => ensureIndexes(store, options),
    (options) => reindex(store, options),
  );
}
