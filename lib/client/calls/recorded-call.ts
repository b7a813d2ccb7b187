import { commandRefused } from '../../errors.js';
import type { Connection } from '../../wire/connection.js';
import type { Argument, Bytes } from '../../wire/resp.js';
import type { ClientContext } from '../context.js';
import { Call, type Keys, keysOfAll, type ScriptHead } from './call.js';
import { RECORD_MARKER, type RecordId, type Records } from './records.js';
import { encodeRecorded } from './script-call.js';

/** What a recorded call needs of its client. */
export interface Recorder {
  readonly context: ClientContext;
  readonly records: Records;
  /** Takes what cannot run at all, so that Redis says why in its usual words. */
  sendPlain(call: Call): void;
}

export interface RecordedRun {
  keys: readonly Argument[];
  args: readonly Argument[];
  /** Before Redis 7, a script can neither ask the ACL nor catch an error whole. */
  needsRedis7: boolean;
}

const FORBIDDEN = /^(NOPERM|ERR The user executing the script|ERR ACL failure in script)/;

export const isBeforeRedis7 = ({ identity }: Connection): boolean => parseInt(identity.version) < 7;

/** For `exactlyOnce`: a script that stands in for users' calls, and settles them. */
export abstract class RecordedCall extends Call {
  readonly effect = 'recorded';
  private recordId?: RecordId;

  constructor(
    protected readonly recorder: Recorder,
    private readonly parts: readonly Call[],
    private readonly run: RecordedRun,
  ) {
    super(recorder.context);
    this.deadline = parts[0]!.deadline;
    this.pipeline = parts[0]!.pipeline;
  }

  get name(): string {
    return this.parts[0]!.name;
  }

  override get size(): number {
    return this.parts.length === 1 ? this.parts[0]!.size : this.parts.length;
  }

  keys(): Keys {
    return keysOfAll(this.parts);
  }

  encode(connection: Connection, head: ScriptHead = ['EVAL', this.source]): Bytes {
    const { keys, args, needsRedis7 } = this.run;
    if (needsRedis7 && isBeforeRedis7(connection)) {
      const { version } = connection.identity;
      throw commandRefused(this.name, `exactlyOnce needs Redis 7 for it, and this is ${version}.`);
    }
    const { records } = this.recorder;
    this.recordId ??= records.issue();
    return encodeRecorded(head, keys, args, this.recordId, records.ttl);
  }

  /** Made by `recordOnce`. */
  abstract override get source(): string;

  /** Each part gets an error under its own name, and a read among them is only unavailable. */
  override giveUp(reason: string, cause?: unknown): void {
    if (this.settle(false)) this.giveUpParts(reason, cause);
  }

  protected override settle(succeeded: boolean): boolean {
    if (!super.settle(succeeded)) return false;
    if (this.recordId) this.recorder.records.release(this.recordId, this.mayHaveRun);
    return true;
  }

  /** The script was turned away before it read its record, which says nothing of an earlier attempt. */
  protected reject(error: Error): void {
    if (this.mayHaveRun) {
      const why = FORBIDDEN.test(error.message) ? 'the ACL forbids it' : error.message;
      return this.giveUpParts(`Redis refused to look for its record (${why}).`, error);
    }
    const mayBeUsersKey = this.run.keys.length > 0 && /^NOPERM.* keys?\b/.test(error.message);
    if (
      FORBIDDEN.test(error.message) &&
      (!mayBeUsersKey || error.message.includes(RECORD_MARKER))
    ) {
      const keys = `${this.recorder.records.stem.replace(/[^:]*:$/, '')}*`;
      error.message += ` (exactlyOnce needs +eval +get +set +pexpire, and the keys ${keys})`;
    }
    for (const part of this.parts) part.abort(error);
  }

  private giveUpParts(reason: string, cause: unknown): void {
    for (const part of this.parts) {
      part.mayHaveRun = this.mayHaveRun;
      part.giveUp(reason, cause);
    }
  }
}
