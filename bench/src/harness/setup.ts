import type { INestApplicationContext, ModuleMetadata } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { RedisSentinelModule, type RedisSentinelOptions } from 'nestjs-redis-sentinel';
import {
  type SentinelDeployment,
  type SentinelDeploymentOptions,
  startSentinelDeployment,
} from 'nestjs-redis-sentinel/testing';

/** Runs `use` on a fresh loopback deployment that writes nothing to disk. */
export async function withDeployment<T>(
  options: SentinelDeploymentOptions,
  use: (redis: SentinelDeployment) => Promise<T>,
): Promise<T> {
  const redis = await startSentinelDeployment({ config: { appendonly: 'no' }, ...options });
  try {
    return await use(redis);
  } finally {
    await redis.stop();
  }
}

export function startApp(
  options: RedisSentinelOptions,
  { imports = [], ...more }: ModuleMetadata = {},
): Promise<INestApplicationContext> {
  class BenchModule {}
  return NestFactory.createApplicationContext(
    { module: BenchModule, imports: [RedisSentinelModule.forRoot(options), ...imports], ...more },
    { logger: false, abortOnError: false },
  );
}

/** Bytes of heap and Buffers in use after a full collection. */
export function memoryInUse(): number {
  globalThis.gc?.();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}
