import { named } from '../checker/history.js';
import { checkOwnReads } from '../checker/reads.js';
import { checkPresence } from '../checker/unique-writes.js';
import type { Workload } from './workload.js';

/** Enough reads after each write that the later ones go to a replica. */
const TURNS_PER_WRITE = 6;

/** Overwrites a key and reads it back. Each write leaves a key of its own too, to show that it ran. */
export const reader: Workload = {
  name: 'reader',
  main(load) {
    const key = `${load.prefix}latest`;
    load.repeat(70, async (value) => {
      if (value % TURNS_PER_WRITE === 1) {
        await load.call({ name: 'mset', key, value }, () =>
          load.client.mset(key, value, `${key}:${value}`, value),
        );
      }
      await load.call({ name: 'read', key }, () => load.client.get(key));
    });
  },
  async audit(operations, master, prefix) {
    const writes = named(operations, 'mset');
    const marks = await master.mget(writes.map(({ value }) => `${prefix}latest:${value}`));
    const anomalies = checkPresence(writes, marks.map(String));
    return [...anomalies, ...checkOwnReads(operations, anomalies, ({ value }) => value)];
  },
};
