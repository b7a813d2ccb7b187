import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, it } from '@jest/globals';
import keyvTestSuite, { keyvIteratorTests } from '@keyv/test-suite';
import { Keyv } from 'keyv';
import type { RedisSentinelClient } from 'nestjs-redis-sentinel';
import { RedisKeyvStore } from 'nestjs-redis-sentinel/keyv';
import { type SentinelDeployment, startSentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { closeApps, startApp } from '../support/app.js';

let redis: SentinelDeployment;
let client: RedisSentinelClient;
beforeAll(async () => {
  redis = await startSentinelDeployment({ sentinels: 0 });
  ({ client } = await startApp({ ...redis.options(), keyPrefix: 'shop:' }));
});
afterAll(async () => {
  await closeApps();
  await redis.stop();
});

/** The suite is written for Vitest, which hands each test its `expect`. */
const runner: any = {
  beforeEach,
  afterEach,
  it: (name: string, run: (context: object) => unknown) =>
    it(name, async () => void (await run({ expect }))),
};
const store = () => new RedisKeyvStore(client, { timeout: '30s' });

describe("Keyv's adapter suite", () => keyvTestSuite(runner, Keyv, store));
describe("Keyv's iterator suite", () => keyvIteratorTests(runner, Keyv, store));
