import { z } from 'zod';
import { invalidOption } from '../errors.js';
import type { BackoffSettings } from './backoff.js';
import { DURATION_HINT, MAX_TIMER_MS, parseDuration, show } from './duration.js';

/** Why a value was refused. Readers return it in place of the value. */
export class Problem {
  constructor(readonly message: string) {}
}

export type Optional<T> = z.ZodOptional<z.ZodType<T | undefined>>;

/** An optional value. An environment file cannot leave a value out, so a blank one is absent. */
export function optional<T>(read: (value: unknown) => T | Problem): Optional<T> {
  return z
    .unknown()
    .transform((value, context) => {
      if (isBlank(value)) return undefined;
      const result = read(typeof value === 'string' ? value.trim() : value);
      if (!(result instanceof Problem)) return result;
      context.addIssue({ code: 'custom', message: result.message });
      return z.NEVER;
    })
    .optional();
}

export function isBlank(value: unknown): boolean {
  return value === undefined || value === null || (typeof value === 'string' && !value.trim());
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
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
const MIN_UNITLESS_MS = 100;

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

/** An object with no keys but these. A misspelt one is refused with the right spelling. */
export function group<Shape extends z.ZodRawShape>(
  shape: Shape,
  hints: Record<string, string> = {},
): z.ZodObject<Shape, z.core.$strict> {
  const known = Object.keys(shape);
  const fold = (key: string): string => key.toLowerCase().replace(/[^a-z]|s$/g, '');
  const explain = (key: string): string => {
    const meant = known.find((name) => fold(name) === fold(key));
    const hint = Object.hasOwn(hints, key) ? hints[key] : meant && `did you mean ${meant}?`;
    return `${show(key)} is not an option; ${hint ?? `the options here are ${known.join(', ')}`}`;
  };
  return z.strictObject(shape, {
    error: (issue) =>
      issue.code === 'unrecognized_keys' ? issue.keys.map(explain).join('. ') : 'give an object',
  });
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
  return z
    .unknown()
    .transform((value, context) => {
      if (isBlank(value)) return undefined;
      const isFixed = !isRecord(value);
      const { data, error } = growingBackoff.safeParse(
        isFixed ? { delay: value, factor: 1, jitter: 0 } : value,
      );
      for (const { message, path } of error?.issues ?? []) {
        context.addIssue({ code: 'custom', message, path: isFixed ? [] : path });
      }
      const delay = data?.delay ?? defaults.delay;
      return {
        delay,
        factor: data?.factor ?? defaults.factor,
        // A delay of the user's own must be free to grow past the default cap.
        maxDelay: data?.maxDelay ?? (data?.delay === undefined ? defaults.maxDelay : MAX_TIMER_MS),
        jitter: data?.jitter ?? defaults.jitter,
      };
    })
    .optional();
}

/** Throws `INVALID_OPTIONS` with every problem at once. `owner` says whose options these are. */
export function check<T>(schema: z.ZodType<T>, value: unknown, owner?: string): T {
  const result = schema.safeParse(value);
  if (result.success) return result.data;

  const [first, ...others] = result.error.issues.map(({ path, message }) => ({
    option: [path.join('.'), owner].filter(Boolean).join(' of ') || 'at the top level',
    problem: message.endsWith('?') ? message : `${message}.`,
  }));
  const more = others.map(({ option, problem }) => `\nAlso ${option}: ${problem}`).join('');
  throw invalidOption(first!.option, first!.problem + more);
}
