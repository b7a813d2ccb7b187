import { counter } from './counter.js';
import { list } from './list.js';
import { locks } from './locks.js';
import { messages } from './messages.js';
import { reader } from './reader.js';
import { repository } from './repository.js';
import { transaction } from './transaction.js';
import type { Workload } from './workload.js';

export const WORKLOADS: Workload[] = [
  list,
  counter,
  transaction,
  reader,
  repository,
  messages,
  locks,
];
