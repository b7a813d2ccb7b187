import { afterAll, afterEach, beforeAll, beforeEach } from '@jest/globals';
import type { RedisSentinelEvent, RedisSentinelModuleOptions } from 'nestjs-redis-sentinel';
import {
  type SentinelDeployment,
  type SentinelDeploymentOptions,
  startSentinelDeployment,
} from 'nestjs-redis-sentinel/testing';
import { closeApps, startApp } from '../support/app.js';
import { type Relay, startRelay } from '../support/relay.js';

/** One deployment for a test file, whole and empty before each test. */
export function useDeployment(options?: SentinelDeploymentOptions) {
  const relays: Relay[] = [];
  const used = {
    redis: undefined as unknown as SentinelDeployment,
    start: (more: RedisSentinelModuleOptions = {}) =>
      startApp({ ...used.redis.options(), ...more }),
    master: async () => used.redis.connect(await used.redis.master()),
    /** Puts a relay in front of each of `nodes`, and gives the options that lead through them. */
    async behindRelays(nodes: readonly { host: string; port: number }[], delay = 0) {
      const byPort = new Map<number, Relay>();
      for (const node of nodes) byPort.set(node.port, await startRelay(node, { delay }));
      relays.push(...byPort.values());
      const dial = (node: { host: string; port: number }) => {
        const { host, port } = byPort.get(node.port) ?? node;
        return { host, port };
      };
      const natMap = (address: string) => dial({ host: '127.0.0.1', port: +address.split(':')[1] });
      return { byPort, options: { natMap, sentinels: used.redis.sentinels.map(dial) } };
    },
  };
  beforeAll(async () => void (used.redis = await startSentinelDeployment(options)));
  beforeEach(async () => {
    for (const node of await used.redis.status()) {
      if (node.state === 'frozen') await used.redis.resume(node);
      else if (node.state !== 'running') await used.redis.restart(node);
    }
    await used.redis.waitUntilReady();
    await (await used.master()).flushall();
  });
  afterEach(async () => {
    await closeApps();
    await Promise.all(relays.splice(0).map((relay) => relay.close()));
  });
  afterAll(() => used.redis.stop());
  return used;
}

/** Resolves when any sentinel publishes `event`. */
export async function listenFor(redis: SentinelDeployment, event: string) {
  const ears = redis.sentinels.map((sentinel) => redis.connect(sentinel));
  await Promise.all(ears.map((ear) => ear.subscribe(event)));
  const heard = new Promise((resolve) => ears.forEach((ear) => ear.once('message', resolve)));
  return { heard: heard.finally(() => ears.forEach((ear) => ear.disconnect())) };
}

export function ofType<Type extends RedisSentinelEvent['type']>(
  events: RedisSentinelEvent[],
  type: Type,
) {
  return events.filter((event) => event.type === type) as (RedisSentinelEvent & { type: Type })[];
}
