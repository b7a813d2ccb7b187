import { Logger } from '@nestjs/common';

const logger = new Logger('RedisSentinel');
const warned = new WeakSet<object>();

/** A unit test means to go without the cache. Anywhere else it is a mistake, told once a class. */
export function warnOfNoCache(prototype: object, owner: string): void {
  if (warned.has(prototype) || isUnderTest()) return;
  warned.add(prototype);
  logger.warn(
    `${owner} has no cache, so the method just runs, and nothing is stored or evicted. Import ` +
      'RedisSentinelModule, and call the method on an instance that Nest has finished ' +
      'constructing. One from useFactory or useValue must be a singleton, and gets its cache ' +
      'when the app is initialised.',
  );
}

function isUnderTest(): boolean {
  const { NODE_ENV, JEST_WORKER_ID, VITEST, NODE_TEST_CONTEXT } = process.env;
  return NODE_ENV === 'test' || Boolean(JEST_WORKER_ID ?? VITEST ?? NODE_TEST_CONTEXT);
}
