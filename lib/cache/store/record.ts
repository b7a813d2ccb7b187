import { EVERYTHING } from '../keys.js';

const FIRST_STAMP = `${EVERYTHING}=`;
/** Begins no payload of a codec, so code that knows no versions takes the entry for a miss. */
const VERSIONED = 'v';
/** Likewise. It begins a pointer, `b<bytes> <token>`, which stands for a value in a key of its own. */
export const POINTER = 'b';
/** A larger value is kept apart, so that the number of entries in a read bounds its bytes. */
export const MAX_INLINE_BYTES = 2 ** 14;

/** An entry as Redis holds it. prelude.ts describes the layout. */
export class StoredEntry {
  readonly version: string | undefined;
  readonly payload: string;

  constructor(
    /** Tells it from the entries that follow it. */
    readonly head: string,
    readonly stamps: string,
    private readonly text: string,
    /** How much of its `ttl` is left, by Redis's clock. Negative once it is stale. */
    readonly freshFor: number,
  ) {
    const start = text[0] === VERSIONED ? text.indexOf(' ') + 1 : 0;
    this.version = start === 0 ? undefined : text.slice(1, start - 1);
    this.payload = text.slice(start);
  }

  get hasPointer(): boolean {
    return this.payload[0] === POINTER;
  }

  get bodyBytes(): number {
    return parseInt(this.payload.slice(POINTER.length), 10) || 0;
  }

  /** A body that Redis has dropped leaves an entry that cannot be read, and so is loaded again. */
  withBody(body: string | null | undefined): StoredEntry {
    const { head, stamps, freshFor } = this;
    return this.hasPointer ? new StoredEntry(head, stamps, body ?? '', freshFor) : this;
  }

  withStamps(stamps: string): StoredEntry {
    return new StoredEntry(this.head, stamps, this.text, this.freshFor);
  }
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
export type RedisTime = [seconds: string, micros: string];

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
  return new StoredEntry(
    head,
    record.slice(first + 1, second),
    record.slice(second + 1),
    Number(head) - now,
  );
}

export function millisOf([seconds, micros]: RedisTime): number {
  return Number(seconds) * 1000 + Number(micros) / 1000;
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
