import type { Contender } from '../harness/throughput.js';
import type { Client } from './connect.js';

const VALUE = 'v'.repeat(100);
const KEYS = Array.from({ length: 10_007 }, (_, i) => `key:${i}`);

export async function fill(client: Client): Promise<void> {
  await Promise.all(KEYS.map((key) => client.set(key, VALUE)));
}

/** Nine GETs to each SET, of 100 bytes. */
export function mostlyReads(name: string, client: Client): Contender {
  return {
    name,
    call(serial) {
      const key = KEYS[serial % KEYS.length]!;
      return serial % 10 === 0 ? client.set(key, VALUE) : client.get(key);
    },
  };
}

/** INCR, which is not safe to repeat. */
export function writes(name: string, client: Client): Contender {
  const counters = KEYS.map((key) => `counter:${key}`);
  return { name, call: (serial) => client.incr(counters[serial % counters.length]!) };
}
