// The module
export { RedisSentinelModule } from './redis-sentinel.module.js';
export type {
  RedisSentinelModuleAsyncOptions,
  RedisSentinelModuleOptions,
  RedisSentinelOptionsFactory,
} from './module-options.js';
export { redisOptionsFromEnv } from './options/env.js';
export type { RedisClientOptions, RedisSentinelOptions } from './options/options.types.js';
export type { Duration } from './options/duration.js';

// Clients
export { RedisSentinelClient } from './client/redis-sentinel.client.js';
export { getRedisToken, InjectRedis, ReadPipeline, WritePipeline } from './redis.decorators.js';
export { RedisSentinelService, type RedisSentinelStats } from './redis-sentinel.service.js';
export type { RedisSentinelEvent } from './events.js';
export type { TopologySnapshot } from './topology/topology.js';

// Errors
export { RedisSentinelError, type RedisSentinelErrorCode } from './errors.js';
