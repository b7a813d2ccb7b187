/**
 * The real clock and timers. A test's fake ones replace the globals, and what waits on a real
 * server must go on under them.
 */
import hooks from 'node:perf_hooks';
import timers from 'node:timers';

export const { performance } = hooks;
export const setTimeout = real('setTimeout');
export const clearTimeout = real('clearTimeout');
export const setInterval = real('setInterval');
export const clearInterval = real('clearInterval');
export const setImmediate = real('setImmediate');
export const clearImmediate = real('clearImmediate');

/** Vitest and sinon fake `node:timers` too, perhaps before this loads. Their clock has the original. */
function real<Name extends keyof typeof timers>(name: Name): (typeof timers)[Name] {
  const { clock } = timers[name] as { clock?: Record<string, (typeof timers)[Name]> };
  return clock?.[`_${name}`] ?? timers[name];
}

/** Runs once this tick's callbacks and promises have. Only `process` has it, so it may be a fake. */
export const nextTick: (run: () => void) => unknown =
  'clock' in Reflect.get(process, 'nextTick') ? setImmediate : process.nextTick.bind(process);

export function queueMicrotask(run: () => void): void {
  // A rejection would pass for a promise that the app forgot, so a throw is left uncaught instead.
  Promise.resolve()
    .then(run)
    .catch((error: unknown) =>
      nextTick(() => {
        throw error;
      }),
    );
}

export function sleep(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms));
}
