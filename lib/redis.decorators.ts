import {
  createParamDecorator,
  Inject,
  Optional,
  type PipeTransform,
  type Type,
} from '@nestjs/common';
import type { ChainableCommander } from 'ioredis';
import { ClientRegistry } from './client/client-registry.js';
import type { RedisSentinelClient } from './client/redis-sentinel-client.js';
import { invalidOption } from './errors.js';
import { isInTestRunner } from './methods/test-runner.js';
import { DEFAULT_CLIENT } from './options/settings.js';

/** The injection token of a named client. */
export function getRedisToken(name: string = DEFAULT_CLIENT): string {
  return `RedisSentinelClient(${name})`;
}

/**
 * Every name that the code asks for. It belongs to no app, and lets each explain a misspelt one.
 * @internal
 */
export const injectedNames = new Set<string>();

/** Injects a `RedisSentinelClient`. */
export function InjectRedis(name: string = DEFAULT_CLIENT): PropertyDecorator & ParameterDecorator {
  injectedNames.add(name);
  return Inject(getRedisToken(name));
}

/** Gives a route handler a fresh `readPipeline()` of the named client. */
export function ReadPipeline(name?: string): ParameterDecorator {
  return pipelineParameter('readPipeline', name);
}

/** Gives a route handler a fresh `writePipeline()` of the named client. */
export function WritePipeline(name?: string): ParameterDecorator {
  return pipelineParameter('writePipeline', name);
}

const emptyParameter = createParamDecorator(() => undefined);

/** A parameter's factory cannot inject anything, but its pipe can, and from its own app. */
function pipelineParameter(
  kind: 'readPipeline' | 'writePipeline',
  name?: string,
): ParameterDecorator {
  class PipelinePipe implements PipeTransform {
    constructor(
      // The token comes first, as a test may override it. Not every name has one.
      @Optional() @Inject(getRedisToken(name)) private readonly client?: RedisSentinelClient,
      @Inject(ClientRegistry) private readonly registry?: ClientRegistry,
    ) {}

    transform(): ChainableCommander {
      const client = this.client ?? this.registry?.client(name);
      if (client) return client[kind]();
      throw invalidOption(kind, 'import RedisSentinelModule, or provide getRedisToken(name).');
    }
  }
  // A controller's unit test needs no module. An app that lacks it must still fail at its start.
  if (isInTestRunner()) Optional()(PipelinePipe, undefined, 1);
  return emptyParameter(PipelinePipe as Type<PipeTransform>);
}
