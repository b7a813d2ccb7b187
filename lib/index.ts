// The module
export { RedisSentinelModule } from './redis-sentinel.module.js';
export type {
  RedisSentinelModuleAsyncOptions,
  RedisSentinelModuleOptions,
  RedisSentinelOptionsFactory,
} from './module-options.js';
export { redisOptionsFromEnv } from './options/env.js';
export type {
  Password,
  ReadFrom,
  RedisClientOptions,
  RedisSentinelOptions,
} from './options/options-types.js';
export type { Duration } from './options/duration.js';
export type { Address } from './options/address.js';
export type { Backoff } from './options/backoff.js';
export type { ValueCodec } from './options/value-codecs.js';

// Clients
export { RedisSentinelClient } from './client/redis-sentinel-client.js';
export { getRedisToken, InjectRedis, ReadPipeline, WritePipeline } from './redis.decorators.js';
export { RedisSentinelService, type RedisSentinelStats } from './redis-sentinel.service.js';
export type { RedisConnectionOptions } from './client/dedicated/dedicated-connection.js';
export type { CacheStats, ClientStats, Counters } from './client/context.js';
export type { RedisSentinelEvent } from './events.js';
export type { TopologySnapshot } from './topology/topology.js';

// Cache
export { Cached, CacheEvict, CachePut } from './cache/cache.decorators.js';
export { RedisCache } from './cache/redis-cache.service.js';
export type { AsyncMethodDecorator } from './methods/wrap-method.js';
export type {
  CachedOptions,
  CacheEntryOptions,
  CacheEvictOptions,
  CachePutOptions,
  CacheTarget,
  MethodOptions,
  ResultOptions,
} from './cache/cache-types.js';
export type {
  CacheDefaults,
  CacheSerializer,
  CacheTuning,
  Class,
} from './options/cache-options.js';

// Locks
export { Locked } from './locks/locked.decorator.js';
export { RedisLocks } from './locks/redis-locks.service.js';
export type { HeldLock, LockedOptions, LockOptions } from './locks/lock-options.js';

// Retrying requests
export { RedisRetry } from './retry/redis-retry.decorator.js';
export { RedisRetryInterceptor } from './retry/redis-retry.interceptor.js';
export { retryOnRedisError, withRedisRetry } from './retry/retry-operator.js';
export type { RedisRetryOptions } from './retry/retry-options.js';
export { isTransientRedisError } from './retry/transient-error.js';

// Repositories
export {
  Field,
  type FieldOptions,
  Id,
  Indexed,
  type IndexedOptions,
  RedisEntity,
  type RedisEntityOptions,
  Version,
} from './repository/entity/entity.decorators.js';
export { RedisRepository } from './repository/redis-repository.js';
export { RedisRepositoryExceptionFilter } from './repository/redis-repository-exception.filter.js';
export { type SaveFailure, SaveManyError } from './repository/repository-errors.js';
export { getRedisRepositoryToken, InjectRedisRepository } from './repository/repository.module.js';
export type {
  EnsureIndexesOptions,
  EnsureIndexesReport,
  EntityClass,
  EntityData,
  EntityId,
  FindOptions,
  NumericKey,
  Operators,
  Page,
  PageOptions,
  ReindexOptions,
  ReindexReport,
  SumOf,
  Where,
  WriteOptions,
} from './repository/repository-types.js';

// Errors
export { RedisSentinelError, type RedisSentinelErrorCode } from './errors.js';
