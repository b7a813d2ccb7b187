import { nextTick } from '../../wire/clock.js';
import type { Call } from '../calls/call.js';
import { CommandCall } from '../calls/command-call.js';
import { KeySet } from '../calls/key-set.js';
import {
  canBeRecorded,
  canBeRecordedInTransaction,
  RecordedBatch,
} from '../calls/recorded-batch.js';
import { isBeforeRedis7, type Recorder } from '../calls/recorded-call.js';
import { recordableSource, RecordedScript } from '../calls/recorded-script.js';
import type { Records } from '../calls/records.js';
import { TransactionCall } from '../calls/transaction-call.js';
import { type WrappedScripts, wrappedScripts } from '../calls/wrap-script.js';
import type { ClientContext } from '../context.js';
import type { Lane } from './lane.js';

/** Keeps one script well under a millisecond of Redis's time. */
const MAX_BATCH_COMMANDS = 128;
/** Bounds how far a batch can go past `maxmemory`, and keeps a huge command's fate its own. */
const MAX_BATCH_BYTES = 2 ** 16;

/**
 * The way into the master's lane. For `exactlyOnce` it joins the writes of one tick under one
 * record, and lets nothing overtake those that it still holds.
 */
export class WriteBatcher implements Recorder {
  private open: CommandCall[] = [];
  private scripts?: WrappedScripts;
  private isOldServer = false;

  constructor(
    readonly context: ClientContext,
    readonly records: Records,
    private readonly lane: Lane,
  ) {}

  get isBusy(): boolean {
    return this.open.length > 0;
  }

  submit(call: Call): void {
    if (!this.context.settings.exactlyOnce) return this.lane.submit(call);
    if (call instanceof CommandCall && canBeRecorded(call)) {
      if (this.open.push(call) === 1) nextTick(() => this.flush());
      return;
    }
    this.flush(call);
    this.lane.submit(this.recordAlone(call) ?? call);
  }

  sendPlain(call: Call): void {
    this.lane.submit(call);
  }

  /** Passes on what it holds. `next` is the call that will follow. */
  flush(next?: Call): void {
    const calls = this.open;
    if (calls.length === 0) return;
    this.open = [];
    const overwritten = readsOverwrittenIn(next ? [...calls, next] : calls);
    let batch: CommandCall[] = [];
    let bytes = 0;
    const endBatch = (): void => {
      if (batch.length > 0) this.lane.submit(new RecordedBatch(this, batch));
      batch = [];
      bytes = 0;
    };
    for (const call of calls) {
      if (call.effect === 'read' && !overwritten.has(call)) {
        endBatch();
        this.lane.submit(call);
        continue;
      }
      const size = bytesOf(call);
      if (batch.length === MAX_BATCH_COMMANDS || bytes + size > MAX_BATCH_BYTES) endBatch();
      batch.push(call);
      bytes += size;
    }
    endBatch();
  }

  /** A transaction or a user's script under a record of its own, if it can have one. */
  private recordAlone(call: Call): Call | undefined {
    if (call instanceof TransactionCall) {
      const isRecordable = call.effect !== 'read' && call.members.every(canBeRecordedInTransaction);
      return isRecordable && this.hasRedis7() ? new RecordedBatch(this, call) : undefined;
    }
    if (!(call instanceof CommandCall)) return undefined;
    const source = recordableSource(call);
    if (source === undefined || !this.hasRedis7()) return undefined;
    return new RecordedScript(this, call, (this.scripts ??= wrappedScripts()).memo(source));
  }

  /** By the last handshake. */
  private hasRedis7(): boolean {
    const { connection } = this.lane;
    if (connection && isBeforeRedis7(connection) !== this.isOldServer) {
      this.isOldServer = !this.isOldServer;
      if (this.isOldServer) {
        this.context.reporter.warn(
          `On Redis ${connection.identity.version}, exactlyOnce covers neither transactions nor ` +
            'your scripts: a lost reply ends them as OUTCOME_UNKNOWN. They need Redis 7 or Valkey.',
        );
      }
    }
    return !this.isOldServer;
  }
}

function bytesOf({ command }: CommandCall): number {
  let bytes = 0;
  for (const arg of command.args) bytes += (arg as string | Buffer).length;
  return bytes;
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
