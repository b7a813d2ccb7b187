// Three apps read, write and evict a few keys at random, under faults. The source numbers its
// changes, so a read is wrong if its number is below that of an eviction that had resolved.
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, afterEach, beforeAll, expect, it } from '@jest/globals';
import fc from 'fast-check';
import { CachePut } from 'nestjs-redis-sentinel';
import { type SentinelDeployment, startSentinelDeployment } from 'nestjs-redis-sentinel/testing';
import { CacheRegistry } from '../../lib/cache/cache-registry.js';
import { closeApps } from '../support/app.js';
import { startRelay } from '../support/relay.js';
import { backInUse, crowd, gauge, range, startCache } from './support.js';

const SEEDS = (process.env.CACHE_MODEL_SEEDS ?? '1 2').split(' ').map(Number);
const STEPS_PER_PHASE = 1_000;

/** Each key is always used with the same options. Its one tag is its name. */
const KEYS: Record<string, { memory?: boolean; [option: string]: unknown }> = {
  plain: { ttl: '1h', tags: ['plain'] },
  byResult: { ttl: '1h', resultTags: () => ['byResult'] },
  revalidated: { ttl: '15ms', staleWhileRevalidate: '1h', tags: ['revalidated'] },
  stale: {
    ...{ ttl: '15ms', staleIfError: '1h', staleIfSlow: '10ms', errorPause: '30ms' },
    tags: ['stale'],
  },
  memory: { ttl: '1h', memory: true, tags: ['memory'] },
};
const READS = ['getOrSet', 'getOrSet', 'getOrSet', 'getOrSet', 'many', 'get'] as const;
const CHANGES = ['delete', 'tag', 'set', 'put', 'refresh', 'transaction', 'clear'] as const;
const FAULTS = ['stall', 'hangUp', 'dropReply', 'full', 'forgetScripts'] as const;

const anyStep = fc.record({
  app: fc.nat(2),
  key: fc.constantFrom(...Object.keys(KEYS)),
  action: fc.oneof(
    { arbitrary: fc.constantFrom(...READS), weight: 170 },
    { arbitrary: fc.constantFrom(...CHANGES), weight: 28 },
    { arbitrary: fc.constantFrom(...FAULTS), weight: 2 },
  ),
  ms: fc.nat(30),
  fails: fc.nat(9).map((n) => n === 0),
});
type Step = typeof anyStep extends fc.Arbitrary<infer T> ? T : never;

interface Row {
  version: number;
  /** The app that loaded it, if that was passing its cache by. */
  blindApp?: number;
  filler: string;
}

/** Every other row is large enough to be kept apart from its entry. */
const rowOf = (version: number): Row => ({ version, filler: 'x'.repeat((version % 2) * 17_000) });

class Writer {
  @CachePut({ name: 'row', ttl: '1h', key: (key: string) => key, resultTags: () => ['byResult'] })
  put(_key: string, change: () => Promise<Row>) {
    return change();
  }
}

let redis: SentinelDeployment;
beforeAll(async () => {
  redis = await startSentinelDeployment({ sentinels: 0, config: { appendonly: 'no' } });
});
afterEach(closeApps);
afterAll(() => redis.stop());

const perKey = <T>(make: () => T) =>
  Object.fromEntries(Object.keys(KEYS).map((key) => [key, make()]));

async function startModelApp() {
  const relay = await startRelay(redis.nodes[0]);
  const { app, cache, service } = await startCache(
    { url: `redis://127.0.0.1:${relay.port}`, cache: { timeout: '100ms' } },
    [Writer],
  );
  const { breaker } = (app.get(CacheRegistry).for() as any).store;
  return {
    ...{ relay, cache, service, writer: app.get(Writer), loads: perKey(gauge) },
    /** The newest change of each key whose eviction has resolved in this app. */
    evicted: perKey(() => 0),
    owesNothing: (): boolean => breaker.allowsReads,
  };
}

it.each(SEEDS)('no read is older than an eviction that had resolved (seed %d)', async (seed) => {
  const [node] = redis.nodes;
  let raw = redis.connect(node);
  await raw.flushall();
  const apps = await crowd(3, startModelApp);
  const source = perKey(() => 0);
  /** The same as `evicted`, for all apps, once Redis has the eviction. */
  const delivered = perKey(() => 0);
  /** A set brings its value along, so nothing can order it against a change that overlaps it. */
  const beingSet = new Set<string>();
  const violations: object[] = [];

  function noteDeliveries() {
    for (const { evicted } of apps.filter((app) => app.owesNothing())) {
      for (const key in evicted) delivered[key] = Math.max(delivered[key], evicted[key]);
    }
  }

  function loaderOf({ app, key, ms, fails }: Step) {
    return apps[app].loads[key].of(async (): Promise<Row> => {
      const row = { ...rowOf(source[key]), blindApp: apps[app].owesNothing() ? undefined : app };
      await sleep(ms);
      if (fails) throw new Error('the source failed');
      return row;
    });
  }

  async function read(step: Step, isQuiet = false) {
    const { app, key, action } = step;
    const { cache, evicted } = apps[app];
    const [own, anyones] = [evicted[key], delivered[key]];
    const options = { name: 'row', ...KEYS[key] };
    const load = loaderOf(step);
    const loadMany = async () => new Map([[key, await load()]]);
    let row: Row | undefined;
    if (action === 'get') row = await cache.get<Row>(key, options);
    else if (action === 'many') [row] = await cache.getOrSetMany([key], loadMany, options);
    else row = await cache.getOrSet(key, load, options);
    if (!row) return;
    // The two limits that the manual states for the evictions of other processes.
    const mayLag = !isQuiet && (KEYS[key].memory || row.blindApp === app);
    const atLeast = Math.max(own, mayLag ? 0 : anyones);
    if (row.version < atLeast) violations.push({ ...step, row: row.version, own, anyones });
  }

  async function change(step: Step) {
    const { app, key, action, ms } = step;
    const { cache, writer, evicted } = apps[app];
    if (beingSet.has(key)) return;
    const options = { name: 'row', ...KEYS[key] };
    let version = 0;
    const write = (): Row => rowOf((version = ++source[key]));
    if (action === 'put') {
      await writer.put(key, async () =>
        beingSet.has(key) ? Promise.reject(new Error('the source is locked')) : sleep(ms, write()),
      );
    } else if (action === 'set') {
      beingSet.add(key);
      await cache.set(key, write(), { ...options, tags: [] });
      beingSet.delete(key);
    } else {
      write();
      if (action === 'delete') await cache.delete(key, { name: 'row' });
      else if (action === 'tag') await cache.invalidateTags([key]);
      else if (action === 'clear') await cache.clear();
      else if (action === 'refresh') await cache.refresh(key, loaderOf(step), options);
      else await cache.aroundTransaction(() => cache.set(key, 0, options).then(() => sleep(ms)));
    }
    evicted[key] = Math.max(evicted[key], version);
    noteDeliveries();
    // Now is when an older load or copy would show.
    await crowd(2, (i) => take({ ...step, app: (app + i) % apps.length, action: 'getOrSet' }));
  }

  async function inject({ app, action, ms }: Step) {
    const { relay } = apps[app];
    if (action === 'hangUp') return relay.hangUp();
    if (action === 'dropReply') return relay.dropNextReply(/EVAL|MGET/);
    if (action === 'forgetScripts') return raw.script('FLUSH');
    if (action === 'stall') relay.stall();
    else await raw.config('SET', 'maxmemory', '1');
    await sleep(ms * 8);
    if (action === 'stall') relay.resume();
    else await raw.config('SET', 'maxmemory', '0');
  }

  function take(step: Step): Promise<unknown> {
    const isOneOf = (actions: readonly string[]) => actions.includes(step.action);
    return (isOneOf(READS) ? read : isOneOf(CHANGES) ? change : inject)(step).catch((error) => {
      if (!/^the source/.test(error.message)) violations.push({ ...step, error });
    });
  }

  async function comeToRest() {
    for (const { cache } of apps) await backInUse(cache);
    noteDeliveries();
  }

  try {
    const steps = fc.sample(fc.noBias(anyStep), { seed, numRuns: 2 * STEPS_PER_PHASE });
    for (const phase of range(2)) {
      const running: Promise<unknown>[] = [];
      for (const [i, step] of steps.splice(0, STEPS_PER_PHASE).entries()) {
        if (i === STEPS_PER_PHASE / 2) running.push(raw.save());
        running.push(take(step));
        if (i % 2 === 0) await sleep(1);
      }
      await Promise.all(running);
      await comeToRest();
      if (phase > 0) break;
      await redis.kill(node);
      await redis.restart(node);
      raw = redis.connect(node);
      await comeToRest();
      for (const key in KEYS) {
        await crowd(3, (app) => read({ app, key, action: 'get', ms: 0, fails: false }, true));
      }
    }
  } finally {
    await closeApps();
    await Promise.all(apps.map(({ relay }) => relay.close()));
  }

  expect(violations).toEqual([]);
  const peaks = apps.flatMap(({ loads }) => Object.values(loads).map(({ peak }) => peak));
  expect(Math.max(...peaks)).toBe(2);
  // A cache that was passed by throughout would pass the rest.
  expect(apps.reduce((hits, { service }) => hits + service.stats().cacheHits, 0)).toBeGreaterThan(
    50,
  );
});
