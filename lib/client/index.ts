// All that a feature may import of `client/`, `topology/` and `wire/`.
export { type FeatureClient, FeatureClients, type UserClient } from './feature-client.js';
export { featureClientOf, type RedisSentinelClient } from './redis-sentinel-client.js';
export type { CacheStats, ClientStats, Counters } from './context.js';

// Scripts and their arguments
export { LuaScript } from './calls/lua-script.js';
export type { Effect } from './commands/command-table.js';
export { escapeGlob } from './commands/prefixes.js';
export type { Argument, Bytes, Fields } from '../wire/resp.js';
export { detach } from '../wire/detach.js';
export { refusalIn } from '../wire/refusal.js';

// Watching
export type { KeyListener, KeyTracking } from './connections/key-tracker.js';
export type { Inspector } from './inspection/inspector.js';
export type { SentinelOpinion } from './inspection/sentinel-opinion.js';
export type { TopologySnapshot } from '../topology/topology.js';

// Time, which a test's fake timers do not stop
export * from '../wire/clock.js';
export { DeadlineTimer } from '../wire/deadline-timer.js';
export { afterReading, withDeadline } from '../wire/timers.js';
