import { setTimeout as sleep } from 'node:timers/promises';

/** Tries until `attempt` no longer throws. After `timeout`, its last error is the caller's. */
export async function until<T>(
  attempt: () => Promise<T>,
  { timeout = 60_000, interval = 100 } = {},
): Promise<T> {
  const deadline = Date.now() + timeout;
  for (;;) {
    try {
      return await attempt();
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
    await sleep(interval);
  }
}
