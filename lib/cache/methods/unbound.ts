import { Logger } from '@nestjs/common';
import { isInTestRunner } from '../../methods/test-runner.js';

const logger = new Logger('RedisSentinel');
const warned = new WeakSet<object>();

/** A unit test means to go without the cache. Anywhere else it is a mistake, told once a class. */
export function warnOfNoCache(prototype: object, owner: string): void {
  if (warned.has(prototype) || process.env.NODE_ENV === 'test' || isInTestRunner()) return;
  warned.add(prototype);
  logger.warn(
    `${owner} has no cache, so the method just runs, and nothing is stored or evicted. Import ` +
      'RedisSentinelModule, and call the method on an instance that Nest has finished ' +
      'constructing. One from useFactory or useValue must be a singleton, and gets its cache ' +
      'when the app is initialised.',
  );
}
