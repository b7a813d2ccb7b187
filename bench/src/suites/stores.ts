import KeyvRedis from '@keyv/redis';
import { ThrottlerStorageRedisService } from '@nest-lab/throttler-storage-redis';
import { Keyv } from 'keyv';
import { RedisSentinelClient } from 'nestjs-redis-sentinel';
import { RedisKeyvStore } from 'nestjs-redis-sentinel/keyv';
import { RedisThrottlerStorage } from 'nestjs-redis-sentinel/throttler';
import { printTable, printTarget } from '../harness/report.js';
import { startApp, withDeployment } from '../harness/setup.js';
import { compare } from '../harness/throughput.js';

const IN_FLIGHT = 64;
const KEYS = Array.from({ length: 10_007 }, (_, i) => `key:${i}`);
const VALUE = { id: 7, name: 'x'.repeat(100) };
const keyOf = (serial: number): string => KEYS[serial % KEYS.length]!;

await withDeployment({ sentinels: 0 }, async (redis) => {
  const app = await startApp(redis.options());
  const client = app.get(RedisSentinelClient);
  const url = `redis://${redis.nodes[0]!.host}:${redis.nodes[0]!.port}`;
  const theirStorage = new ThrottlerStorageRedisService(url);
  const theirKeyv = new Keyv(new KeyvRedis(url));

  let failures = 0;
  const throttle = (storage: Pick<RedisThrottlerStorage, 'increment'>) => async (n: number) => {
    // Within the limit, which is the costly path of a sliding window.
    const { totalHits, isBlocked } = await storage.increment(
      keyOf(n),
      1_000,
      1e3,
      1_000,
      'default',
    );
    if (totalHits === 0 || isBlocked) failures++;
  };
  const cache = (keyv: Keyv) => async (n: number) => {
    if (!(await (n % 10 ? keyv.get(keyOf(n)) : keyv.set(keyOf(n), VALUE, 600_000)))) failures++;
  };

  try {
    const ourKeyv = new Keyv(new RedisKeyvStore(client));
    for (const keyv of [ourKeyv, theirKeyv]) {
      await Promise.all(KEYS.map((key) => keyv.set(key, VALUE, 600_000)));
    }
    const races = [
      [
        'throttler',
        '@nest-lab/throttler-storage-redis',
        throttle(new RedisThrottlerStorage(client)),
        throttle(theirStorage),
      ],
      ['Keyv', '@keyv/redis', cache(ourKeyv), cache(theirKeyv)],
    ] as const;
    for (const [store, peer, ours, theirs] of races) {
      const rates = await compare(
        [
          { name: 'this module', call: ours },
          { name: peer, call: theirs },
        ],
        IN_FLIGHT,
      );
      printTable([`${store}, ${IN_FLIGHT} in flight`, 'calls a second'], Object.entries(rates));
      printTarget(`${store} / ${peer}`, rates['this module']! / rates[peer]!, { atLeast: 1.5 });
    }
    printTarget('calls that were refused, missed or not counted', failures, { atMost: 0 });
  } finally {
    theirStorage.onModuleDestroy();
    await Promise.all([app.close(), theirKeyv.disconnect()]);
  }
});
