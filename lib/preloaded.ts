// The entry point for loaders other than Node's. A test runner may reset its modules before the app
// is created, and a late import would then bring a second copy of every class.
import * as engine from './engine.js';
import { loaders } from './loaders.js';
import * as repositories from './repository/open-repository.js';

loaders.engine = () => Promise.resolve(engine);
loaders.repositories = () => Promise.resolve(repositories);

export * from './index.js';
