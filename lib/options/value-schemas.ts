import type { BackoffSettings } from './backoff.js';
import { DURATION_HINT, MAX_TIMER_MS, parseDuration } from './duration.js';
import { group, isRecord, type Remark, Schema } from './schema.js';
import { show } from './show.js';

export { check, custom, group, isRecord, listOf, type ValueOf, text } from './schema.js';

/** Why a value was refused. Readers return it in place of the value. */
export class Problem {
  constructor(readonly message: string) {}
}

export type Optional<T> = Schema<T | undefined>;

/** An optional value. An environment file cannot leave a value out, so a blank one is absent. */
export function optional<T>(read: (value: unknown) => T | Problem): Optional<T> {
  return new Schema((value, remarks) => {
    if (isBlank(value)) return undefined;
    const result = read(typeof value === 'string' ? value.trim() : value);
    if (!(result instanceof Problem)) return result;
    remarks.push({ path: [], message: result.message });
    return undefined;
  });
}

export function isBlank(value: unknown): boolean {
  return value === undefined || value === null || (typeof value === 'string' && !value.trim());
}

/** Without its `undefined` properties, so that it can be spread over defaults. */
export function defined<T extends object>(object: T): Partial<T> {
  return Object.fromEntries(
    Object.entries(object).filter(([, value]) => value !== undefined),
  ) as Partial<T>;
}

export function readNumber(value: unknown): number {
  if (typeof value === 'string' && /^-?\d[\d_]*(\.\d+)?$/.test(value)) {
    return Number(value.replaceAll('_', ''));
  }
  return typeof value === 'number' ? value : NaN;
}

export function readFlag(value: unknown): boolean | undefined {
  if (typeof value === 'boolean') return value;
  const word = typeof value === 'string' || typeof value === 'number' ? String(value) : '';
  if (/^(true|yes|on|1)$/i.test(word)) return true;
  return /^(false|no|off|0)$/i.test(word) ? false : undefined;
}

export const flag = optional(
  (value) => readFlag(value) ?? new Problem(`${show(value)} is neither true nor false`),
);

export function integer(min: number): Optional<number> {
  return optional((value) => {
    const number = readNumber(value);
    return Number.isSafeInteger(number) && number >= min
      ? number
      : new Problem(`${show(value)} is not a whole number of at least ${min}`);
  });
}

export function oneOf<const T extends string>(...words: T[]): Optional<T> {
  return optional(
    (value) =>
      words.find(
        (word) => typeof value === 'string' && word.toLowerCase() === value.toLowerCase(),
      ) ?? new Problem(`${show(value)} is not one of ${words.map(show).join(', ')}`),
  );
}

/** Below this, digits with no unit are more likely meant as seconds, so they are not guessed. */
export const MIN_UNITLESS_MS = 100;

/** A duration that a timer will run for. `'5000'` from an environment file is milliseconds. */
export function timeout(min: number): Optional<number> {
  return optional((value) => {
    const digits = readNumber(value);
    const ms = parseDuration(digits === 0 || digits >= MIN_UNITLESS_MS ? digits : value);
    if (ms === undefined) return new Problem(`${show(value)} is not a duration; ${DURATION_HINT}`);
    return ms >= min && ms <= MAX_TIMER_MS
      ? ms
      : new Problem(`${show(value)} is not between ${min} ms and 24 days`);
  });
}

/** Too small, or whole quarters of an hour in seconds, as 3600 is, and not round otherwise. */
function looksLikeSeconds(number: number, below: number): boolean {
  return (number > 0 && number < below) || (number % 900 === 0 && number % 500 !== 0);
}

/**
 * Warns of a number that was more likely meant as seconds, as Redis and other modules count.
 * `below` is the least that is plausible in milliseconds.
 */
export function mindingUnit<T>(schema: Schema<T>, below = 1_000): Schema<T> {
  return schema.warning((value) =>
    typeof value === 'number' && looksLikeSeconds(value, below)
      ? `${value} is read as milliseconds; write '${value}s' for seconds, or '${value}ms' to keep it`
      : undefined,
  );
}

const growingBackoff = group({
  delay: timeout(0),
  factor: optional((value) =>
    readNumber(value) >= 1 ? readNumber(value) : new Problem(`${show(value)} is not 1 or more`),
  ),
  maxDelay: timeout(0),
  jitter: optional((value) => {
    const share = readNumber(value);
    if (share >= 0 && share <= 1) return share;
    const isOn = readFlag(value);
    if (isOn === undefined) return new Problem(`${show(value)} is not between 0 and 1`);
    return isOn ? 0.5 : 0;
  }),
});

/** A `Backoff`. What its object form leaves out comes from `defaults`. */
export function backoff(defaults: BackoffSettings): Optional<BackoffSettings> {
  return new Schema((value, remarks) => {
    if (isBlank(value)) return undefined;
    const isFixed = !isRecord(value);
    const own: Remark[] = [];
    const given = growingBackoff.read(
      isFixed ? { delay: value, factor: 1, jitter: 0 } : value,
      own,
    );
    remarks.push(...own.map((remark) => (isFixed ? { ...remark, path: [] } : remark)));
    return {
      delay: given.delay ?? defaults.delay,
      factor: given.factor ?? defaults.factor,
      // A delay of the user's own must be free to grow past the default cap.
      maxDelay: given.maxDelay ?? (given.delay === undefined ? defaults.maxDelay : MAX_TIMER_MS),
      jitter: given.jitter ?? defaults.jitter,
    };
  });
}
