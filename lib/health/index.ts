export { RedisSentinelHealthModule } from './redis-sentinel-health.module.js';
export { RedisSentinelHealthIndicator } from './redis-sentinel.health.js';
export type {
  RedisCheckOptions,
  RedisMemoryCheckOptions,
  RedisReplicationCheckOptions,
  RedisSentinelCheckOptions,
} from './health-options.js';
