import { checkAtomicity, checkList } from '../checker/unique-writes.js';
import type { Workload } from './workload.js';

/** Pushes each id on two lists in one `MULTI`. */
export const transaction: Workload = {
  name: 'transaction',
  main(load) {
    const [key, twin] = [`${load.prefix}debits`, `${load.prefix}credits`];
    load.repeat(100, (value) =>
      load.call({ name: 'multi', key, value }, async () => {
        const results = await load.client.multi().rpush(key, value).rpush(twin, value).exec();
        for (const [error] of results!) if (error) throw error;
        return results![0]![1];
      }),
    );
  },
  async audit(transactions, master, prefix) {
    const debits = await master.lrange(`${prefix}debits`, 0, -1);
    const credits = await master.lrange(`${prefix}credits`, 0, -1);
    return [...checkList(transactions, debits), ...checkAtomicity(transactions, debits, credits)];
  },
};
