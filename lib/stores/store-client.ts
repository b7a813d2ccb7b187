import { type FeatureClient, featureClientOf, type RedisSentinelClient } from '../client/index.js';
import { invalidOption } from '../errors.js';

const SCAN_STEP = 500;

export function storeClientOf(client: unknown, store: string): FeatureClient {
  const found = featureClientOf(client);
  if (found) return found;
  throw invalidOption(
    `client of ${store}`,
    'give a RedisSentinelClient, as injected by that class or by getRedisToken(name). A ' +
      'connection from createConnection() or duplicate() will not do, nor will a stub: in a ' +
      "test without Redis, keep the client and give it startup: 'lazy'.",
  );
}

/** The keys that match, with their values, a step of the scan at a time. */
export async function* scanValues(
  redis: RedisSentinelClient,
  pattern: string,
): AsyncGenerator<[key: string, value: string]> {
  for await (const keys of scanKeys(redis, pattern)) {
    const values = await redis.master.mget(keys);
    for (const [i, value] of values.entries()) if (value !== null) yield [keys[i]!, value];
  }
}

/** The keys that match, each once. */
export async function* scanKeys(
  redis: RedisSentinelClient,
  pattern: string,
): AsyncGenerator<string[]> {
  const seen = new Set<string>();
  let cursor = '0';
  do {
    const [next, keys] = await redis.master.scan(cursor, 'MATCH', pattern, 'COUNT', SCAN_STEP);
    const fresh = keys.filter((key) => !seen.has(key) && seen.add(key));
    if (fresh.length > 0) yield fresh;
    cursor = next;
  } while (cursor !== '0');
}
