import { named } from '../checker/history.js';
import { checkMessages } from '../checker/messages.js';
import type { Workload } from './workload.js';

const key = 'news';

/** One process publishes, and the other keeps one subscription through all the faults. */
export const messages: Workload = {
  name: 'messages',
  main(load) {
    load.repeat(60, (turn) => {
      const value = `${load.prefix}${turn}`;
      const intent = { name: 'publish', key, value, isUnprotected: true };
      void load.call(intent, () => load.client.publish(key, value));
    });
  },
  other(load) {
    const subscription = load.client.messages(key).subscribe((value) => {
      void load.call({ name: 'hear', key, value }, () => {});
    });
    load.onReplaced(() => subscription.unsubscribe());
  },
  audit(operations) {
    const heard = named(operations, 'hear').map(({ value }) => String(value));
    return Promise.resolve(checkMessages(named(operations, 'publish'), heard));
  },
};
