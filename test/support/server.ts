import { afterAll, afterEach, beforeAll, beforeEach } from '@jest/globals';
import type { Redis } from 'ioredis';
import type { RedisSentinelModuleOptions } from 'nestjs-redis-sentinel';
import { type SentinelDeployment, startSentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { closeApps, startApp } from './app.js';
import { type Relay, startRelay } from './relay.js';

/** One server for a test file, emptied before each test, with a fresh relay in front of it. */
export function useServer() {
  const server = {
    deployment: undefined as unknown as SentinelDeployment,
    /** A plain connection past the relay. */
    raw: undefined as unknown as Redis,
    relay: undefined as unknown as Relay,
    get url() {
      return `redis://127.0.0.1:${server.relay.port}`;
    },
    start: (options: RedisSentinelModuleOptions = {}) => startApp({ url: server.url, ...options }),
    /** The `CLIENT LIST` lines of the module's connections. */
    async connections() {
      const lines = String(await server.raw.client('LIST')).split('\n');
      return lines.filter((line) => line.includes('name=nestjs-redis-sentinel:'));
    },
  };
  beforeAll(async () => {
    server.deployment = await startSentinelDeployment({ sentinels: 0 });
    server.raw = server.deployment.connect(server.deployment.nodes[0]);
  });
  beforeEach(async () => {
    await server.raw.flushall();
    await server.raw.config('RESETSTAT');
    server.relay = await startRelay(server.deployment.nodes[0]);
  });
  afterEach(async () => {
    await closeApps();
    await server.relay.close();
  });
  afterAll(() => server.deployment.stop());
  return server;
}
