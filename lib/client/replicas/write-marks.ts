import type { Call, Keys } from '../calls/call.js';
import { hashText } from '../hash.js';

const SLOTS = 2 ** 16;

/** The writes from one sample until the next. */
interface Period {
  mark: number;
  open: number;
  settle: () => void;
}

/**
 * When each key was last written, counted in samples of the master's offset. Keys share a fixed
 * number of slots, so memory is flat, and a collision only sends a read to the master.
 */
export class WriteMarks {
  private current = newPeriod(1);
  private unsettled: Period[] = [];
  private readonly slots = new Uint32Array(SLOTS);
  private lastWrite = 0;
  private lastWideWrite = 0;

  noteWrite(call: Pick<Call, 'keys' | 'isSettled' | 'whenSettled'>): void {
    const keys = call.keys();
    const { mark } = this.current;
    if (!keys) this.lastWideWrite = mark;
    else for (const key of keys) this.slots[slotOf(key)] = mark;
    if (keys?.length === 0) return;
    this.lastWrite = mark;
    if (call.isSettled) return;
    this.current.open++;
    call.whenSettled(this.current.settle);
  }

  /** The mark that a replica must have passed to answer a read of these keys. */
  markFor(keys: Keys): number {
    if (!keys) return this.lastWrite;
    let mark = this.lastWideWrite;
    for (const key of keys) mark = Math.max(mark, this.slots[slotOf(key)]!);
    return mark;
  }

  /** Returns the mark that a sample taken now covers: the last whose writes have all settled. */
  advance(): number {
    this.unsettled = [...this.unsettled, this.current].filter(({ open }) => open > 0);
    this.current = newPeriod(this.current.mark + 1);
    return (this.unsettled[0] ?? this.current).mark - 1;
  }
}

function newPeriod(mark: number): Period {
  const period = { mark, open: 0, settle: (): void => void period.open-- };
  return period;
}

function slotOf(key: string): number {
  const hash = hashText(key);
  return (hash ^ (hash >>> 16)) & (SLOTS - 1);
}
