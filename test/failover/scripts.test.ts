import { afterAll, expect, it } from '@jest/globals';
import { type SentinelDeployment, startSentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { closeApps, startApp } from '../support/app.js';
import { FLAWLESS, startLoad } from '../support/load.js';

const PUSH = "return redis.call('RPUSH', KEYS[1], ARGV[1])";

let redis: SentinelDeployment;
afterAll(async () => {
  await closeApps();
  await redis.stop();
});

it("runs users' scripts once each while the master is killed", async () => {
  redis = await startSentinelDeployment();
  const { client } = await startApp({ ...redis.options(), exactlyOnce: true, waitForReplicas: 1 });
  const digest = (await client.script('LOAD', PUSH)) as string;
  client.defineCommand('push', { numberOfKeys: 1, lua: `#!lua\n${PUSH}` });
  const ways: Record<string, (key: string, id: string) => Promise<unknown>> = {
    defined: (key, id) => (client as any).push(key, id),
    loaded: (key, id) => client.evalsha(digest, 1, key, id),
    halfway: (key, id) =>
      client.eval(`${PUSH.slice(7)} error('late')`, 1, key, id).catch((error) => {
        if (!error.message.includes('late')) throw error;
      }),
  };
  const loads = Object.entries(ways).map(([key, rpush]) =>
    startLoad({ rpush } as never, { key, writers: 4 }),
  );
  for (const load of loads) await load.progress(20);

  await redis.killMaster();

  for (const load of loads) await load.progress(50);
  for (const load of loads) expect(await load.audit(client)).toEqual(FLAWLESS);
});
