import { queueMicrotask } from '../../wire/clock.js';
import { BlockingCall } from '../calls/blocking-call.js';
import type { Call } from '../calls/call.js';
import type { Lane } from '../lanes/lane.js';

const WATCH_LOST = 'the connection that held its WATCH is gone; start again with withConnection().';

/** One borrower's use of a pooled lane. The lane goes back once the last of its calls has settled. */
export class Checkout {
  private watch?: Call;
  private openCalls = 0;
  private isEnded = false;

  constructor(
    readonly lane: Lane,
    private readonly giveBack: (isClean: boolean) => void,
  ) {}

  /** Whether it does nothing but wait for data, which shutdown need not wait for. */
  get isOnlyBlocked(): boolean {
    return this.lane.unanswered[0] instanceof BlockingCall;
  }

  submit(call: Call): void {
    if (this.isEnded)
      return call.rejectSoon('withConnection() has ended, and taken its connection back.');
    const isWatch = call.name === 'watch';
    if (isWatch && !this.watch?.attempts) this.watch = call;

    this.openCalls++;
    call.whenSettled((succeeded) => {
      // What follows a failed WATCH must not run unguarded.
      if (isWatch && !succeeded) this.lane.close(WATCH_LOST);
      if (--this.openCalls === 0 && this.isEnded) this.finish();
    });
    this.lane.submit(call);
  }

  /** A WATCH does not survive a new connection or an aborted EXEC, so nothing may go again. */
  noteRequeue(): void {
    if (this.watch?.attempts) this.lane.close(WATCH_LOST);
  }

  end(): void {
    this.isEnded = true;
    if (this.openCalls === 0) this.finish();
  }

  private finish(): void {
    const { lane } = this;
    // Later, as the lane may be in the middle of settling its calls.
    queueMicrotask(() => {
      // A command that is still unanswered, such as a pop that timed out, would hold up the next.
      const isClean = !lane.closeReason && lane.unanswered.length === 0;
      if (isClean && this.watch)
        lane.connection
          ?.call(['UNWATCH'])
          .catch(() => lane.connection?.close(new Error('UNWATCH failed')));
      this.giveBack(isClean);
    });
  }
}
