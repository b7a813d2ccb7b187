import { setTimeout as sleep } from 'node:timers/promises';
import { BentoCache, bentostore } from 'bentocache';
import { redisDriver } from 'bentocache/drivers/redis';
import type { Redis } from 'ioredis';
import { RedisCache } from 'nestjs-redis-sentinel';
import type { SentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { startApp } from '../harness/setup.js';

const APPS = 6;
const CALLERS_PER_APP = 50;
const CALL_EVERY_MS = 5;
const TRAFFIC_MS = 2_500;

interface CrowdOptions {
  ttl: number;
  tags?: string[];
  stale?: number;
}

/** One app's cache. */
export interface CrowdCache {
  getOrSet(key: string, load: () => Promise<string>, options: CrowdOptions): Promise<unknown>;
  set(key: string, value: string, options: CrowdOptions): Promise<unknown>;
  has(key: string): Promise<boolean>;
  delete(key: string): Promise<unknown>;
  evictTag(tag: string): Promise<unknown>;
  close(): Promise<unknown>;
}

export async function startOurs(redis: SentinelDeployment): Promise<CrowdCache> {
  const app = await startApp(redis.options());
  const cache = app.get(RedisCache);
  return {
    getOrSet: (key, load, { stale, ...rest }) =>
      cache.getOrSet(key, load, { ...rest, staleIfError: stale }),
    set: (key, value, { ttl, stale }) => cache.set(key, value, { ttl, staleIfError: stale }),
    has: async (key) => (await cache.get(key)) !== undefined,
    delete: (key) => cache.delete(key),
    evictTag: (tag) => cache.invalidateTags([tag]),
    close: () => app.close(),
  };
}

export async function startBento(redis: SentinelDeployment): Promise<CrowdCache> {
  const { host, port } = await redis.master();
  const store = bentostore().useL2Layer(redisDriver({ connection: { host, port } }));
  const bento = new BentoCache({ default: 'redis', stores: { redis: store } });
  await bento.has({ key: 'connected' });
  return {
    getOrSet: (key, factory, { ttl, tags, stale }) =>
      bento.getOrSet({ key, factory, ttl, tags, grace: stale ?? false }),
    set: (key, value, { ttl, stale }) => bento.set({ key, value, ttl, grace: stale ?? false }),
    has: (key) => bento.has({ key }),
    delete: (key) => bento.delete({ key }),
    evictTag: (tag) => bento.deleteByTag({ tags: [tag] }),
    close: () => bento.disconnectAll(),
  };
}

/** Runs the cases on six apps, and resolves to a figure for each row of the table. */
export async function measureCrowds(
  redis: SentinelDeployment,
  start: (redis: SentinelDeployment) => Promise<CrowdCache>,
): Promise<Record<string, number>> {
  const raw = redis.connect(await redis.master());
  await raw.flushall();
  const apps = await Promise.all(Array.from({ length: APPS }, () => start(redis)));
  try {
    return {
      ...(await largeValue(apps, raw)),
      ...(await hotTag(apps)),
      ...(await failingSource(apps)),
      ...(await burst(apps[0]!)),
    };
  } finally {
    await Promise.all(apps.map((app) => app.close()));
  }
}

async function largeValue(apps: CrowdCache[], raw: Redis) {
  const sent = async (): Promise<number> =>
    Number(/total_net_output_bytes:(\d+)/.exec(await raw.info('stats'))![1]);
  const before = await sent();
  let loads = 0;
  const load = (): Promise<string> => (loads++, sleep(200, 'x'.repeat(500_000)));
  const call = (app: CrowdCache): Promise<unknown> => app.getOrSet('large', load, { ttl: 60_000 });
  await Promise.all(
    apps.flatMap((app) => Array.from({ length: CALLERS_PER_APP }, () => call(app))),
  );
  return {
    'cold 500 kB value: loads': loads,
    'cold 500 kB value: kB from Redis': ((await sent()) - before) / 1_000,
  };
}

async function hotTag(apps: CrowdCache[]) {
  let [source, evicted, outdated] = [0, 0, 0];
  const evictor = setInterval(() => {
    const version = ++source;
    void apps[0]!.evictTag('hot').then(() => (evicted = version));
  }, 150);
  // Not once the calls have ended: a cache that loads for each in turn would take minutes.
  setTimeout(() => clearInterval(evictor), TRAFFIC_MS);
  const { peak } = await traffic(apps, async (app, counted) => {
    const atLeast = evicted;
    const load = counted(() => sleep(200, String(source)));
    const value = await app.getOrSet('hot', load, { ttl: 60_000, tags: ['hot'] });
    if (Number(value) < atLeast) outdated++;
  });
  return {
    'hot tag: most loads at once in an app': peak,
    'hot tag: reads older than an eviction': outdated,
  };
}

async function failingSource(apps: CrowdCache[]) {
  const options = { ttl: 50, stale: 60_000 };
  await apps[0]!.set('failing', 'old', options);
  await sleep(2 * options.ttl);
  const backAt = performance.now() + TRAFFIC_MS;
  const fail = async (): Promise<string> => {
    if (performance.now() >= backAt) return 'new';
    await sleep(1_000);
    throw new Error('down');
  };
  const { peak, runs, longestWait } = await traffic(apps, (app, counted) =>
    app.getOrSet('failing', counted(fail), options),
  );
  // Loads that no caller waited for.
  await sleep(1_100);
  return {
    'failing source: most loads at once in an app': peak,
    'failing source: loads in all': runs,
    'failing source: longest wait, ms': longestWait,
  };
}

async function burst(app: CrowdCache) {
  const keys = Array.from({ length: 100_000 }, (_, i) => `burst-${i}`);
  const timeAll = async (call: (key: string) => Promise<unknown>): Promise<number> => {
    const startedAt = performance.now();
    await Promise.all(keys.map(call));
    return performance.now() - startedAt;
  };
  const countStored = async (): Promise<number> => {
    // A cache that is being passed by would answer that it has nothing.
    await sleep(1_000);
    let stored = 0;
    for (let i = 0; i < keys.length; i += 1_000) {
      const found = await Promise.all(keys.slice(i, i + 1_000).map((key) => app.has(key)));
      stored += found.filter(Boolean).length;
    }
    return stored;
  };
  return {
    '100,000 sets at once: ms': await timeAll((key) => app.set(key, key, { ttl: 600_000 })),
    '100,000 sets at once: not stored': keys.length - (await countStored()),
    '100,000 deletes at once: ms': await timeAll((key) => app.delete(key)),
    '100,000 deletes at once: not made': await countStored(),
  };
}

type Counted = (load: () => Promise<string>) => () => Promise<string>;

/** Each app gets a call every few milliseconds, and its loads are counted. */
async function traffic(
  apps: CrowdCache[],
  call: (app: CrowdCache, counted: Counted) => Promise<unknown>,
) {
  const figures = { peak: 0, runs: 0, longestWait: 0 };
  const running = apps.map(() => 0);
  const calls: Promise<unknown>[] = [];
  for (const until = performance.now() + TRAFFIC_MS; performance.now() < until;) {
    apps.forEach((app, i) => {
      const counted: Counted = (load) => () => {
        figures.runs++;
        figures.peak = Math.max(figures.peak, ++running[i]!);
        return load().finally(() => running[i]!--);
      };
      const startedAt = performance.now();
      const noteWait = (): number =>
        (figures.longestWait = Math.max(figures.longestWait, performance.now() - startedAt));
      calls.push(call(app, counted).then(noteWait));
    });
    await sleep(CALL_EVERY_MS);
  }
  await Promise.all(calls);
  return figures;
}
