import { type Bytes, encodeCommand, type Fields, parseInfo } from '../../wire/resp.js';
import { Call } from '../calls/call.js';
import type { ClientContext } from '../context.js';

/** Asks the master for its offset. It keeps its place among the writes, so it covers those before. */
export class OffsetCall extends Call {
  readonly name = 'info';
  readonly effect = 'read';

  constructor(
    context: ClientContext,
    private readonly onDone: (outcome: Fields | Error) => void,
  ) {
    super(context);
  }

  /** It is no command of the user's: it is not counted, and shutdown does not wait for it. */
  override get size(): number {
    return 0;
  }

  keys(): undefined {
    return undefined;
  }

  encode(): Bytes {
    return encodeCommand(['INFO', 'replication']);
  }

  protected resolve(reply: unknown): void {
    this.onDone(parseInfo(reply));
  }

  protected reject(error: Error): void {
    this.onDone(error);
  }
}
