// What every app needs once it is created, and no decorator or token does. See loaders.ts.
export { CacheRegistry } from './cache/cache-registry.js';
export { ClientRegistry } from './client/client-registry.js';
export { resolveOptions } from './options/resolve-options.js';
