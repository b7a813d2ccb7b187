import { createParamDecorator, Inject, type PipeTransform, type Type } from '@nestjs/common';
import type { ChainableCommander } from 'ioredis';
import { ClientRegistry } from './client/client-registry.js';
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
    constructor(@Inject(ClientRegistry) private readonly registry: ClientRegistry) {}

    transform(): ChainableCommander {
      return this.registry.client(name)[kind]();
    }
  }
  return emptyParameter(PipelinePipe as Type<PipeTransform>);
}
