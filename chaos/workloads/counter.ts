import { checkCounter } from '../checker/counter.js';
import type { Workload } from './workload.js';

export const counter: Workload = {
  name: 'counter',
  main(load) {
    const key = `${load.prefix}counter`;
    load.repeat(60, () => load.call({ name: 'incr', key }, () => load.client.incr(key)));
  },
  audit: async (increments, master, prefix) =>
    checkCounter(increments, Number(await master.get(`${prefix}counter`))),
};
