import { isAscii } from 'node:buffer';

/** From this length on, checking for ASCII and copying is quicker than encoding UTF-8. */
const MIN_CHECKED_LENGTH = 2_048;
const SCRATCH_BYTES = 2 ** 16;
/** V8 answers this without a look at a string that it holds with one byte for each character. */
const BEYOND_LATIN1 = /[\u0100-\uffff]/;

let scratch: Buffer | undefined;

/** Whether text is worth writing as `latin1`, and gives the same bytes that way as in UTF-8. */
export function isLongAscii(text: string): boolean {
  if (text.length < MIN_CHECKED_LENGTH || BEYOND_LATIN1.test(text)) return false;
  scratch ??= Buffer.allocUnsafeSlow(SCRATCH_BYTES);
  for (let at = 0; at < text.length; at += SCRATCH_BYTES) {
    const size = scratch.write(text.slice(at, at + SCRATCH_BYTES), 'latin1');
    if (!isAscii(scratch.subarray(0, size))) return false;
  }
  return true;
}

/** As `Buffer.byteLength`. */
export function utf8Size(text: string): number {
  return isLongAscii(text) ? text.length : Buffer.byteLength(text);
}
