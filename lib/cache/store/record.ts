import { EVERYTHING } from '../keys.js';

const FIRST_STAMP = `${EVERYTHING}=`;

/** An entry as Redis holds it. prelude.ts describes the layout. */
export interface Stored {
  /** Tells it from the entries that follow it. */
  head: string;
  stamps: string;
  payload: string;
  /** How much of its `ttl` is left, by Redis's clock. Negative once it is stale. */
  freshFor: number;
}

/** The reply of `MGET`. */
export type Values = (string | null)[];

export function parseRecord(record: string | null | undefined, now: number): Stored | undefined {
  if (!record) return undefined;
  const first = record.indexOf('\n');
  const second = record.indexOf('\n', first + 1);
  const stamps = record.slice(first + 1, second);
  if (second < 0 || !stamps.startsWith(FIRST_STAMP)) return undefined;
  const head = record.slice(0, record.indexOf(' '));
  return { head, stamps, payload: record.slice(second + 1), freshFor: Number(head) - now };
}

/** Stamps as an entry that began now would note them. Their values start at `values[from]`. */
export function noteStamps(names: readonly string[], values: Values, from: number): string {
  let noted = '';
  for (const name of names) noted += `${noted && ' '}${name}=${values[from++]}`;
  return noted;
}

export function stampNames({ stamps }: Stored): string[] {
  return stamps.split(' ').map((noted) => noted.slice(0, noted.indexOf('=')));
}
