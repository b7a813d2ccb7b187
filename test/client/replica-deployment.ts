import { afterAll, afterEach, beforeAll, beforeEach } from '@jest/globals';
import type { Redis } from 'ioredis';
import {
  type DeploymentNode,
  type SentinelDeployment,
  startSentinelDeployment,
} from 'nestjs-redis-sentinel/testing';
import { closeApps, startApp } from '../support/app.js';
import { type Relay, startRelay } from '../support/relay.js';
import { waitFor } from '../support/wait-for.js';

export let redis: SentinelDeployment;
export let master: Redis;
export let masterNode: DeploymentNode;
export let replicas: DeploymentNode[];

// Sentinel is slow to judge here, so what these tests see is the client's own doing.
beforeAll(async () => {
  redis = await startSentinelDeployment({ downAfter: '20s' });
  masterNode = await redis.master();
  master = redis.connect(masterNode);
  replicas = await redis.replicas();
});
beforeEach(async () => {
  await master.flushall();
  await master.wait(2, 0);
});
afterEach(async () => {
  await closeApps();
  for (const node of await redis.status()) {
    if (node.state !== 'running') await redis.restart(node);
  }
  await waitFor(async () => (await redis.status()).filter(({ linkUp }) => linkUp).length === 2);
});
afterAll(() => redis.stop());

export const start = (options = {}) =>
  startApp({ ...redis.options(), readFrom: 'replicaPreferred', ...options });

/** The ports of the nodes that answer a few reads. */
export async function readers(client: Redis): Promise<number[]> {
  const ask = () => client.eval_ro("return redis.call('info', 'server')", 0);
  const infos = [await ask(), await ask(), await ask(), await ask()];
  return [...new Set(infos.map((info) => Number(/tcp_port:(\d+)/.exec(String(info))![1])))].sort();
}
export const ports = (...nodes: DeploymentNode[]) => nodes.map(({ port }) => port).sort();
export const untilReadFrom = (client: Redis, ...nodes: DeploymentNode[]) =>
  waitFor(async () => String(await readers(client)) === String(ports(...nodes)));

/** Puts a relay in each replica's replication link for the length of `use`. */
export async function withReplicationRelay(use: (relay: Relay) => Promise<void>) {
  const relay = await startRelay(masterNode);
  const follow = async ({ host, port }: { host: string; port: number }) => {
    for (const node of replicas) await redis.connect(node).replicaof(host, port);
    await master.wait(2, 0);
    await waitFor(async () => (await redis.status()).filter(({ linkUp }) => linkUp).length === 2);
  };
  await follow(relay);
  try {
    await use(relay);
  } finally {
    await relay.close();
    await follow(masterNode);
  }
}
