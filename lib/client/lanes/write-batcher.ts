import type { Call } from '../calls/call.js';
import type { CommandCall } from '../calls/command-call.js';
import { canBeRecorded, RecordedBatch } from '../calls/recorded-batch.js';
import type { Records } from '../calls/records.js';
import type { TransactionCall } from '../calls/transaction-call.js';
import type { ClientContext } from '../context.js';
import type { Lane } from './lane.js';

/** Keeps one script well under a millisecond of Redis's time. */
const MAX_BATCH_COMMANDS = 128;

/**
 * For `exactlyOnce`: joins the writes of one tick under one record. Everything for the master
 * passes through here, so that nothing overtakes a batch that is still open.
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

  record(call: CommandCall): void {
    if (!canBeRecorded(call)) return this.pass(call);
    const size = this.open.push(call);
    if (size === 1) process.nextTick(this.seal);
    else if (size === MAX_BATCH_COMMANDS) this.seal();
  }

  recordTransaction(call: TransactionCall): void {
    this.pass(call.members.every(canBeRecorded) ? this.batchOf(call) : call);
  }

  pass(call: Call): void {
    this.seal();
    this.lane.submit(call);
  }

  private readonly seal = (): void => {
    if (this.open.length === 0) return;
    const calls = this.open;
    this.open = [];
    this.lane.submit(this.batchOf(calls));
  };

  private batchOf(work: CommandCall[] | TransactionCall): Call {
    const batch = new RecordedBatch(this.context, this.records, work, (call) => this.pass(call));
    batch.pipeline = (Array.isArray(work) ? work[0]! : work).pipeline;
    return batch;
  }
}
