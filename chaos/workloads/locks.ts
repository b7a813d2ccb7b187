import { setTimeout as sleep } from 'node:timers/promises';
import * as lib from 'nestjs-redis-sentinel';
import type { Load } from '../app/load.js';
import { byKey } from '../checker/history.js';
import { checkTenures, type Tenure } from '../checker/locks.js';
import type { Workload } from './workload.js';

/** From leases that most faults outlast to one that outlasts most faults. */
const TTLS = ['500ms', '700ms', '1s', '1500ms', '5s'];
const LOOK_MS = 10;

const now = (): number => Number(process.hrtime.bigint() / 1000n);

/** Holds the lock nearly all the time, so that each fault finds a holder and a waiter. */
function contend(load: Load): void {
  const locks = load.app.get(lib.RedisLocks);
  for (const ttl of TTLS) {
    load.repeat(20, () =>
      load.call({ name: 'lock', key: ttl, isUnprotected: true }, async () => {
        let tenure: Tenure | undefined;
        const work = async ({ token, signal }: lib.HeldLock): Promise<void> => {
          const from = now();
          // Now and then for long enough to be at work still when a failover has ended.
          const end = from + (Math.random() < 0.4 ? 4e6 : 3e5) * Math.random();
          for (let until = from; !signal.aborted; until = now()) {
            tenure = { token, from, until };
            if (until >= end || load.isStopped) break;
            await sleep(LOOK_MS);
          }
        };
        await locks
          .withLock(load.prefix + ttl, work, { ttl, wait: '10s', client: 'locks' })
          .catch((error: lib.RedisSentinelError) => {
            if (error.code !== 'LOCK_LOST' && error.code !== 'LOCK_TIMEOUT') throw error;
            // It would count as a success, and so hide a lock that never comes free.
            if (!tenure) throw Object.assign(error, { code: 'OUTCOME_UNKNOWN' });
            tenure.hasVanished = error.message.includes('Redis no longer had it');
          });
        return tenure;
      }),
    );
  }
}

/** Two processes contend for the locks, on a client that asks for no guarantee itself. */
export const locks: Workload = {
  name: 'locks',
  isUnreleased: true,
  clients: { locks: { waitForReplicas: 0, exactlyOnce: false } },
  main: contend,
  other: contend,
  audit: (operations) => Promise.resolve([...byKey(operations).values()].flatMap(checkTenures)),
};
