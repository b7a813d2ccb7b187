import { EVERYTHING } from '../keys.js';

const FIRST_STAMP = `${EVERYTHING}=`;
/** Begins no payload of a codec, so code that knows no versions takes the entry for a miss. */
const VERSIONED = 'v';

/** An entry as Redis holds it. prelude.ts describes the layout. */
export interface StoredEntry {
  /** Tells it from the entries that follow it. */
  head: string;
  stamps: string;
  version?: string;
  payload: string;
  /** How much of its `ttl` is left, by Redis's clock. Negative once it is stale. */
  freshFor: number;
}

/** What an entry is to be made of. */
export interface EntryContent {
  text: string;
  ttl: number;
  /** Its `ttl` and the time for which it may be served stale. */
  lifetime: number;
  /** The stamps of the tags that came from the value. */
  tags: readonly string[];
}

export type MgetReply = (string | null)[];

export function versioned(version: string | undefined, payload: string): string {
  return version === undefined ? payload : `${VERSIONED}${version} ${payload}`;
}

export function parseRecord(
  record: string | null | undefined,
  now: number,
): StoredEntry | undefined {
  if (!record) return undefined;
  const first = record.indexOf('\n');
  const second = record.indexOf('\n', first + 1);
  if (second < 0 || !record.startsWith(FIRST_STAMP, first + 1)) return undefined;
  const head = record.slice(0, record.indexOf(' '));
  const start = record[second + 1] === VERSIONED ? record.indexOf(' ', second) : second;
  return {
    head,
    stamps: record.slice(first + 1, second),
    version: start === second ? undefined : record.slice(second + 2, start),
    payload: record.slice(start + 1),
    freshFor: Number(head) - now,
  };
}

/** Stamps as an entry that began now would note them. Their values start at `values[from]`. */
export function noteStamps(names: readonly string[], values: MgetReply, from: number): string {
  let noted = '';
  for (const name of names) noted += `${noted && ' '}${name}=${values[from++]}`;
  return noted;
}

export function stampNames({ stamps }: StoredEntry): string[] {
  return stamps.split(' ').map((noted) => noted.slice(0, noted.indexOf('=')));
}
