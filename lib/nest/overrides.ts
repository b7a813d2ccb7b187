import { ClientRegistry } from '../client/client-registry.js';
import { RedisSentinelClient } from '../client/redis-sentinel-client.js';
import { DEFAULT_CLIENT } from '../options/settings.js';
import { RedisSentinelService } from '../redis-sentinel.service.js';
import { getRedisToken } from '../redis.decorators.js';
import type { ModuleNode } from './module-graph.js';

/** A test that replaces a client, or the service that hands them all out, may have no Redis. */
export function makeOverriddenClientsLazy(root: ModuleNode, registry: ClientRegistry): void {
  const { providers } = root;
  const hasOwnService = providers.get(RedisSentinelService)?.metatype === RedisSentinelService;
  // By how they are made, since Nest may not have made them yet.
  const hasOwnAlias = providers.get(RedisSentinelClient)?.inject?.[0] === getRedisToken();
  for (const { settings } of registry.all) {
    const named = providers.get(getRedisToken(settings.name));
    const isOverridden =
      (named && named.inject?.[0] !== ClientRegistry) ||
      (settings.name === DEFAULT_CLIENT && !hasOwnAlias);
    if (isOverridden || !hasOwnService) settings.startup = 'lazy';
  }
}
