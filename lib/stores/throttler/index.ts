export {
  RedisThrottlerStorage,
  type RedisThrottlerStorageOptions,
} from './redis-throttler-storage.js';
