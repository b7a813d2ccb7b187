/** The injection token of `CacheRegistry`, whose code is loaded only when an app is created. */
export const CACHE_REGISTRY = Symbol('CacheRegistry');
