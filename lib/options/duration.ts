import { invalidOption } from '../errors.js';
import { show } from './show.js';

/** A number of milliseconds, or a string with a unit: `'500ms'`, `'30s'`, `'5m'`, `'1h'`, `'7d'`. */
export type Duration = number | string;

const UNITS: Record<string, number> = { ms: 1, s: 1e3, m: 60e3, h: 3600e3, d: 86400e3 };

/** Node fires a longer timer at once. */
export const MAX_TIMER_MS = 2 ** 31 - 1;

export const DURATION_HINT =
  "give milliseconds as a number, or a unit as in '500ms', '30s' or '5m'";

/** Milliseconds, or `undefined` for anything that is not a duration. */
export function parseDuration(value: unknown): number | undefined {
  let ms = value;
  if (typeof value === 'string') {
    const [, amount, unit = ''] = /^(\d+(?:\.\d+)?) ?(ms|s|m|h|d)$/i.exec(value.trim()) ?? [];
    ms = Math.round(Number(amount) * (UNITS[unit.toLowerCase()] ?? NaN));
  }
  return typeof ms === 'number' && ms >= 0 && ms <= Number.MAX_SAFE_INTEGER
    ? Math.ceil(ms)
    : undefined;
}

export function toMilliseconds(value: Duration, option: string): number {
  const ms = parseDuration(value);
  if (ms === undefined) {
    throw invalidOption(option, `${show(value)} is not a duration; ${DURATION_HINT}.`);
  }
  return ms;
}
