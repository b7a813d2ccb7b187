import { invalidOption } from '../errors.js';
import type { Method } from '../methods/wrap-method.js';
import type { Duration } from '../options/duration.js';
import type { Schema } from '../options/schema.js';
import { show } from '../options/show.js';
import {
  check,
  custom,
  group,
  mindingUnit,
  oneOf,
  text,
  timeout,
} from '../options/value-schemas.js';

export interface LockOptions {
  /** The lease, which is renewed while the work runs: how long a dead holder blocks. Default: `'10s'`. */
  ttl?: Duration;
  /** How long to wait for the lock. `0` asks once. Default: `'15s'`. */
  wait?: Duration;
  /** Nobody else gets the lock for this long after the grant, however soon the work ends. */
  holdAtLeast?: Duration;
  /** The named client that keeps the lock. */
  client?: string;
}

export interface LockedOptions extends LockOptions {
  /** Default: `Class.method`. */
  name?: string;
  /** Gives each of its results a lock of its own, named `name:key`. It gets the instance as `this`. */
  key?: (this: never, ...args: never[]) => string | number | bigint;
  /** With `'skip'`, a call that finds the lock held resolves to `undefined`. Default: `'wait'`. */
  ifHeld?: 'wait' | 'skip';
}

/** What the work is given. */
export interface HeldLock {
  /** Higher than that of every earlier grant, so that a database can refuse a late writer. */
  readonly token: number;
  /** Fires before anyone else can be granted the lock. */
  readonly signal: AbortSignal;
}

export interface LockSettings {
  ttl: number;
  wait: number;
  holdAtLeast: number;
  client?: string;
  /** Of a value that was taken, but looks like a slip. */
  warning?: string;
}

export interface LockedSettings extends LockSettings {
  name?: string;
  key?: Method;
  skips: boolean;
}

const MIN_TTL_MS = 100;
const MAX_NAME_LENGTH = 4_096;

const shared = {
  ttl: mindingUnit(timeout(MIN_TTL_MS)),
  wait: timeout(0),
  holdAtLeast: mindingUnit(timeout(0)),
  client: text().optional(),
};
const lockSchema = group(shared, { ifHeld: 'give wait: 0, and catch LOCK_TIMEOUT' });
const lockedSchema = group({
  ...shared,
  name: text().optional(),
  key: custom<Method>((value) => typeof value === 'function', 'give a function').optional(),
  ifHeld: oneOf('wait', 'skip'),
});

export function lockSettings(options: LockOptions | undefined): LockSettings {
  return withDefaults(options === undefined ? {} : read(lockSchema, options, 'withLock'));
}

export function lockedSettings(options: LockedOptions, owner: string): LockedSettings {
  const { name, key, ifHeld, ...given } = read(lockedSchema, options, owner);
  const skips = ifHeld === 'skip';
  if (skips && given.wait) throw invalidOption(`wait of ${owner}`, "ifHeld: 'skip' never waits.");
  return { ...withDefaults(skips ? { ...given, wait: 0 } : given), name, key, skips };
}

export function checkLockName(name: unknown): void {
  if (typeof name === 'string' && name.length > 0 && name.length <= MAX_NAME_LENGTH) return;
  throw invalidOption(
    'name of a lock',
    `${show(name)} is not a string of 1 to ${MAX_NAME_LENGTH} characters.`,
  );
}

function read<T extends object>(
  schema: Schema<T>,
  options: unknown,
  owner: string,
): T & { warning?: string } {
  let warning: string | undefined;
  const given = check(schema, options, owner, (message) => (warning = message));
  return warning ? { ...given, warning } : given;
}

/** The default wait outlasts the default lease, and so a holder that has died. */
function withDefaults(given: Partial<LockSettings>): LockSettings {
  const { ttl = 10_000, wait = 15_000, holdAtLeast = 0, client, warning } = given;
  return { ttl: Math.ceil(ttl), wait, holdAtLeast: Math.ceil(holdAtLeast), client, warning };
}
