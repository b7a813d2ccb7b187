import type { Redis } from 'ioredis';
import { waitFor } from './wait-for.js';

const MAX_WRITES = 500_000;

/** Writers that push unique ids on a list, each waiting for its reply, until they are stopped. */
export function startLoad(client: Redis, { key = 'load', writers = 8, counter = '' } = {}) {
  const acknowledged: string[] = [];
  const failures: { id: string; error: any }[] = [];
  let next = 0;
  let isStopped = false;

  const running = Array.from({ length: writers }, async () => {
    while (!isStopped && next < MAX_WRITES) {
      const id = String(next++);
      try {
        await Promise.all([client.rpush(key, id), counter && client.incr(counter)]);
        acknowledged.push(id);
      } catch (error) {
        failures.push({ id, error });
      }
      // Leaves the cores to the servers and to other tests.
      await new Promise((resolve) => setTimeout(resolve, 1));
    }
  });

  return {
    acknowledged,
    failures,
    /** Resolves once this many further writes have been acknowledged. */
    async progress(count = 100) {
      const target = acknowledged.length + count;
      await waitFor(() => acknowledged.length >= target, { timeout: 30_000 });
    },
    /** Stops, and holds what the writers were told against what `redis` has. */
    async audit(redis: Redis = client) {
      isStopped = true;
      await Promise.all(running);
      const stored = await redis.lrange(key, 0, -1);
      const present = new Set(stored);
      return {
        errors: failures.map(({ error }) => error.message),
        lost: acknowledged.filter((id) => !present.has(id)).length,
        doubled: stored.length - present.size,
        ranAfterRefusal: failures.filter(
          ({ id, error }) => error.code === 'UNAVAILABLE' && present.has(id),
        ).length,
      };
    },
  };
}

export const FLAWLESS = { errors: [], lost: 0, doubled: 0, ranAfterRefusal: 0 };
