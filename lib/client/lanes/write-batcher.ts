import type { Call } from '../calls/call.js';
import { CommandCall } from '../calls/command-call.js';
import { KeySet } from '../calls/key-set.js';
import { canBeRecorded, RecordedBatch } from '../calls/recorded-batch.js';
import type { Records } from '../calls/records.js';
import { TransactionCall } from '../calls/transaction-call.js';
import type { ClientContext } from '../context.js';
import type { Lane } from './lane.js';

/** Keeps one script well under a millisecond of Redis's time. */
const MAX_BATCH_COMMANDS = 128;

/**
 * The way into the master's lane. For `exactlyOnce` it joins the writes of one tick under one
 * record, and lets nothing overtake those that it still holds.
 */
export class WriteBatcher {
  private open: CommandCall[] = [];

  constructor(
    private readonly context: ClientContext,
    private readonly records: Records,
    private readonly lane: Lane,
  ) {}

  get isBusy(): boolean {
    return this.open.length > 0;
  }

  submit(call: Call): void {
    if (!this.context.settings.exactlyOnce) return this.lane.submit(call);
    if (call instanceof CommandCall && canBeRecorded(call)) {
      if (this.open.push(call) === 1) process.nextTick(() => this.flush());
      return;
    }
    this.flush(call);
    const isRecordable =
      call instanceof TransactionCall &&
      call.effect !== 'read' &&
      call.members.every(canBeRecorded);
    if (isRecordable) this.record(call);
    else this.lane.submit(call);
  }

  /** Passes on what it holds. `next` is the call that will follow. */
  flush(next?: Call): void {
    const calls = this.open;
    this.open = [];
    const overwritten = readsOverwrittenIn(next ? [...calls, next] : calls);
    let batch: CommandCall[] = [];
    for (const call of calls) {
      const needsRecord = call.effect !== 'read' || overwritten.has(call);
      if (needsRecord && batch.push(call) < MAX_BATCH_COMMANDS) continue;
      if (batch.length > 0) this.record(batch);
      batch = [];
      if (!needsRecord) this.lane.submit(call);
    }
    if (batch.length > 0) this.record(batch);
  }

  private record(work: CommandCall[] | TransactionCall): void {
    const batch = new RecordedBatch(this.context, this.records, work, (call) =>
      this.lane.submit(call),
    );
    batch.pipeline = (Array.isArray(work) ? work[0]! : work).pipeline;
    this.lane.submit(batch);
  }
}

/** Sent again, these would see a write that came after them, so their replies are recorded too. */
function readsOverwrittenIn(calls: Call[]): Set<Call> {
  const reads = new Set<Call>();
  const written = new KeySet();
  const firstRead = calls.findIndex((call) => call.effect === 'read');
  for (let i = calls.length - 1; firstRead >= 0 && i >= firstRead; i--) {
    const call = calls[i]!;
    if (call.effect !== 'read') written.add(call.keys());
    else if (!written.isEmpty && written.overlaps(call.keys())) reads.add(call);
  }
  return reads;
}
