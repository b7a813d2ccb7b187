import { checkList } from '../checker/unique-writes.js';
import type { Workload } from './workload.js';

/** Pushes unique ids without waiting for replies, so calls start at every stage of an outage. */
export const list: Workload = {
  name: 'list',
  main(load) {
    const key = `${load.prefix}list`;
    load.repeat(40, (value) => {
      void load.call({ name: 'rpush', key, value }, () => load.client.rpush(key, value));
    });
  },
  audit: async (pushes, master, prefix) =>
    checkList(pushes, await master.lrange(`${prefix}list`, 0, -1)),
};
