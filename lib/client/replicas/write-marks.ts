import type { Keys } from '../calls/call.js';
import { hashText } from '../hash.js';

const SLOTS = 2 ** 16;

/**
 * When each key was last written, counted in samples of the master's offset. Keys share a fixed
 * number of slots, so memory is flat, and a collision only sends a read to the master.
 */
export class WriteMarks {
  /** The mark of writes from now until the next sample. */
  private current = 1;
  private readonly slots = new Uint32Array(SLOTS);
  private lastWrite = 0;
  private lastWideWrite = 0;

  noteWrite(keys: Keys): void {
    if (!keys) this.lastWideWrite = this.current;
    else for (const key of keys) this.slots[slotOf(key)] = this.current;
    if (keys?.length !== 0) this.lastWrite = this.current;
  }

  /** The mark that a replica must have passed to answer a read of these keys. */
  markFor(keys: Keys): number {
    if (!keys) return this.lastWrite;
    let mark = this.lastWideWrite;
    for (const key of keys) mark = Math.max(mark, this.slots[slotOf(key)]!);
    return mark;
  }

  /** Returns the mark that a sample taken now covers. */
  advance(): number {
    return this.current++;
  }
}

function slotOf(key: string): number {
  const hash = hashText(key);
  return (hash ^ (hash >>> 16)) & (SLOTS - 1);
}
