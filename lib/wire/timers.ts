import {
  clearImmediate,
  clearTimeout,
  performance,
  setImmediate,
  setTimeout,
  sleep,
} from './clock.js';

export type Cancel = () => void;

/**
 * A timer for replies. Node runs timers before it reads sockets, so after a stall of the event
 * loop a plain one would call a reply late that has long been there.
 */
export function afterReading(ms: number, expire: () => void): Cancel {
  let immediate: NodeJS.Immediate | undefined;
  const timer = setTimeout(() => (immediate = setImmediate(expire)), ms);
  return () => {
    clearTimeout(timer);
    clearImmediate(immediate);
  };
}

export function noAnswer(ms: number): Error {
  return new Error(`no answer within ${ms} ms`);
}

/** Settles as `work` does, or rejects with `lateError()` after `ms`. */
export function withDeadline<T>(work: Promise<T>, ms: number, lateError: () => Error): Promise<T> {
  return new Promise((resolve, reject) => {
    const cancel = afterReading(ms, () => reject(lateError()));
    work.finally(cancel).then(resolve, reject);
  });
}

/** Resolves to true once `isDone` holds, or to false after `ms`. For start and end, not hot paths. */
export async function pollUntil(isDone: () => boolean, ms: number): Promise<boolean> {
  const deadline = performance.now() + ms;
  while (!isDone()) {
    if (performance.now() >= deadline) return false;
    await sleep(2);
  }
  return true;
}
