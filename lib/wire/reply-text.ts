/** Quick ways from the bytes of a reply to its text. Each gives just what `toString()` would. */
import { isAscii } from 'node:buffer';

/** From this size on, checking for ASCII and copying is quicker than decoding UTF-8. */
const MIN_CHECKED_BYTES = 2_048;
/** V8 keeps a whole window alive for as long as any string that was cut from it. */
const MAX_WINDOW_BYTES = 4_096;
const MAX_WINDOWED_STRING_BYTES = 512;
/** Fewer strings do not repay the making of a window. */
const MIN_WINDOWED_STRINGS = 4;
/** What stands between two strings: a CRLF, and the next one's size. */
const FRAMING_BYTES = 8;
/** The names of a hash are shorter than its values, so the first string is a poor guide. */
const MIN_EXPECTED_BYTES = 24;

export function textOf(chunk: Buffer, start: number, end: number): string {
  const isPlain = end - start >= MIN_CHECKED_BYTES && isAscii(chunk.subarray(start, end));
  return chunk.toString(isPlain ? 'latin1' : undefined, start, end);
}

/** Only text that is not ASCII has its bytes joined first, as a character may span two pieces. */
export function joinText(pieces: readonly Buffer[]): string {
  if (!pieces.every((piece) => isAscii(piece))) return Buffer.concat(pieces).toString();
  return pieces.reduce((text, piece) => text + piece.toString('latin1'), '');
}

/**
 * For a short string, the call into Node costs more than the decoding. So the strings of an array
 * are cut from a window: a stretch of the chunk that was turned into text with one call.
 */
export class TextWindow {
  private start = 0;
  private end = 0;
  /** Unset if the stretch is not ASCII, and so has other positions as text. */
  private text: string | undefined;
  /** Long and short strings often alternate. */
  private lastSize = 0;

  /** `count` says how many items the array still lacks, this one included. */
  read(chunk: Buffer, start: number, end: number, count: number): string {
    const { lastSize } = this;
    const size = (this.lastSize = end - start);
    if (end > this.end) {
      if (size > MAX_WINDOWED_STRING_BYTES || count < MIN_WINDOWED_STRINGS) {
        return textOf(chunk, start, end);
      }
      const expected = count * (Math.max(size, lastSize, MIN_EXPECTED_BYTES) + FRAMING_BYTES);
      const stretch = chunk.subarray(start, start + Math.min(expected, MAX_WINDOW_BYTES));
      this.start = start;
      this.end = start + stretch.length;
      this.text = isAscii(stretch) ? stretch.toString('latin1') : undefined;
    }
    return this.text?.slice(start - this.start, end - this.start) ?? textOf(chunk, start, end);
  }

  /** Call it before reading from another chunk. */
  clear(): void {
    this.end = this.lastSize = 0;
    this.text = undefined;
  }
}
