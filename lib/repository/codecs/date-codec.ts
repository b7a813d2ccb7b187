// `dateKey` in sort-keys-lua.ts reads the same forms.
const CALENDAR =
  /^(\d{4}|[+-]\d{6})-(\d\d)-(\d\d)(?:[T ](\d\d):(\d\d)(?::(\d\d)(?:\.(\d+))?)?(?: ?(?:Z|UTC|([+-])(\d\d)(?::?(\d\d))?))?)?$/i;
const OWN_FORM = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$/;
/** Told apart by their length, which works for the years 1973 to 2286. */
const EPOCH_SECONDS = /^(\d{9,10})(?:\.(\d+))?$/;
const EPOCH_MS = /^\d{12,13}$/;

const TWO_DIGITS = Array.from({ length: 100 }, (_, n) => String(n).padStart(2, '0'));

/** What `toISOString` gives, which alone would take a tenth of a save's time. */
export function formatDate(date: Date): string {
  const year = date.getUTCFullYear();
  if (year < 1000 || year > 9999) return date.toISOString();
  const ms = date.getUTCMilliseconds();
  const day = `${year}-${TWO_DIGITS[date.getUTCMonth() + 1]}-${TWO_DIGITS[date.getUTCDate()]}`;
  const time = `${TWO_DIGITS[date.getUTCHours()]}:${TWO_DIGITS[date.getUTCMinutes()]}:${TWO_DIGITS[date.getUTCSeconds()]}`;
  return `${day}T${time}.${Math.floor(ms / 100)}${TWO_DIGITS[ms % 100]}Z`;
}

/** Reads ISO 8601, SQL and Unix times. One without a zone is UTC, wherever the app runs. */
export function parseDate(text: string): Date | undefined {
  if (OWN_FORM.test(text)) {
    const date = new Date(text);
    // Date takes 30 February and 24:00 for the day after.
    return date.getUTCDate() === Number(text.slice(8, 10)) ? date : undefined;
  }
  const parts = CALENDAR.exec(text);
  if (!parts) return parseEpoch(text);
  const at = (index: number): number => Number(parts[index] ?? 0);

  const midnight = new Date(0);
  midnight.setUTCFullYear(at(1), at(2) - 1, at(3));
  const isReal = midnight.getUTCMonth() === at(2) - 1 && at(4) < 24 && at(5) < 60 && at(6) < 60;
  const offset = (parts[8] === '-' ? -1 : 1) * (at(9) * 60 + at(10));
  const seconds = (at(4) * 60 + at(5) - offset) * 60 + at(6);
  const date = new Date(midnight.getTime() + seconds * 1000 + millisecondsOf(parts[7]));
  return isReal && !Number.isNaN(date.getTime()) ? date : undefined;
}

function parseEpoch(text: string): Date | undefined {
  if (EPOCH_MS.test(text)) return new Date(Number(text));
  const [, seconds, fraction] = EPOCH_SECONDS.exec(text) ?? [];
  return seconds ? new Date(Number(seconds) * 1000 + millisecondsOf(fraction)) : undefined;
}

function millisecondsOf(fraction = ''): number {
  return Number(fraction.padEnd(3, '0').slice(0, 3));
}
