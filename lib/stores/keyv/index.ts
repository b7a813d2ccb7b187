export { RedisKeyvStore, type RedisKeyvStoreOptions } from './redis-keyv-store.js';
