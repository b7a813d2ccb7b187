import { setTimeout as sleep } from 'node:timers/promises';

type Truthy<T> = Exclude<T, false | 0 | '' | null | undefined>;

/** Polls until the condition gives a truthy value, and resolves to it. A throw means not yet. */
export async function waitFor<T>(
  condition: () => T | Promise<T>,
  { timeout = 15_000, message = condition.toString() }: { timeout?: number; message?: string } = {},
): Promise<Truthy<T>> {
  const expired = Symbol('expired');
  let timer: NodeJS.Timeout | undefined;
  // Raced against each try, so that a condition which hangs is reported too.
  const deadline = new Promise<typeof expired>((resolve) => {
    timer = setTimeout(resolve, timeout, expired);
  });
  let cause: unknown;
  try {
    do {
      try {
        const value = await Promise.race([condition(), deadline]);
        if (value === expired) break;
        if (value) return value as Truthy<T>;
        cause = undefined;
      } catch (error) {
        cause = error;
      }
    } while ((await Promise.race([sleep(10), deadline])) !== expired);
  } finally {
    clearTimeout(timer);
  }
  const lastError = cause ? `\nThe last try threw: ${String(cause)}` : '';
  throw new Error(`Waited ${timeout} ms in vain for: ${message}${lastError}`, { cause });
}
