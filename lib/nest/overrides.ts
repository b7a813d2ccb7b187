import type { FactoryProvider } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';
import { RedisSentinelClient } from '../client/redis-sentinel-client.js';
import { DEFAULT_CLIENT } from '../options/settings.js';
import { RedisSentinelService } from '../redis-sentinel.service.js';
import { getRedisToken } from '../redis.decorators.js';

/**
 * Tells whether a test has replaced a client, or the service that hands them all out, in the module
 * that has `registry`. It goes by how they are made, since Nest has not made them yet.
 */
export function overriddenClients(
  modules: ModulesContainer,
  registry: FactoryProvider,
): (name: string) => boolean {
  const { providers } = [...modules.values()].find(
    (module) => module.providers.get(registry.provide)?.metatype === registry.useFactory,
  )!;
  const hasOwnService = providers.get(RedisSentinelService)?.metatype === RedisSentinelService;
  const hasOwnAlias = providers.get(RedisSentinelClient)?.inject?.[0] === getRedisToken();
  return (name) => {
    const named = providers.get(getRedisToken(name));
    if (named && named.inject?.[0] !== registry.provide) return true;
    return !hasOwnService || (name === DEFAULT_CLIENT && !hasOwnAlias);
  };
}
