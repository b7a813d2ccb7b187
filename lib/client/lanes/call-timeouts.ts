import { totalBackoff } from '../../options/backoff.js';
import type { ClientSettings } from '../../options/settings.js';
import { performance } from '../../wire/clock.js';
import { SilenceError } from '../../wire/dead-path.js';
import type { Call } from '../calls/call.js';
import { DeadlineTimer } from '../../wire/deadline-timer.js';
import type { SendQueue } from './send-queue.js';
import type { PendingCalls } from './pending-calls.js';

export interface TimeoutHost {
  readonly queue: SendQueue;
  pending(): PendingCalls | undefined;
  /** Answered by a master that has been replaced, and waiting for word of the next. */
  undecided(): Call[];
  /** Why calls are waiting. */
  explainWait(): Error | undefined;
}

/** Gives up the calls of one lane whose time is over, wherever they are. */
export class CallTimeouts {
  private readonly timer = new DeadlineTimer((now) => this.expire(now));
  /** How long a call waits for an unreachable node, by `retry`. */
  private readonly patience: number;
  private unreachableSince = Infinity;

  constructor(
    private readonly settings: ClientSettings,
    private readonly host: TimeoutHost,
  ) {
    this.patience = totalBackoff(settings.retry.backoff, settings.retry.attempts);
  }

  get isUnreachable(): boolean {
    return this.unreachableSince < Infinity;
  }

  set isUnreachable(isUnreachable: boolean) {
    if (isUnreachable === this.isUnreachable) return;
    this.unreachableSince = isUnreachable ? performance.now() : Infinity;
    this.timer.schedule(this.unreachableSince + this.patience);
  }

  watch(call: Call): void {
    this.timer.schedule(this.waitsUntil(call));
  }

  stop(): void {
    this.timer.stop();
  }

  private waitsUntil({ deadline, startedAt }: Call): number {
    return Math.min(deadline, Math.max(startedAt, this.unreachableSince) + this.patience);
  }

  private expire(now: number): void {
    const { commandTimeout } = this.settings;
    const pending = this.host.pending();
    const limit = `commandTimeout (${commandTimeout} ms)`;
    let next = Infinity;
    const isLate = (call: Call, until = call.deadline): boolean => {
      if (until > now && !call.isSettled) next = Math.min(next, until);
      return until <= now && !call.isSettled;
    };
    const late = (calls: Call[] = []): Call[] => calls.filter((call) => isLate(call));

    const { size } = this.host.queue;
    const unsent = late(pending?.refused).concat(
      this.host.queue.take((call) => isLate(call, this.waitsUntil(call))),
    );
    const unconfirmed = late(
      pending?.unconfirmed.concat(this.host.undecided()) ?? this.host.undecided(),
    );
    const unanswered = late(pending?.unanswered);
    // Before any call is given up, since that can close the lane and stop the timer.
    this.timer.throttle(size);
    this.timer.schedule(next);

    const cause = unsent.length > 0 ? this.host.explainWait() : undefined;
    for (const call of unsent) {
      const bound = call.deadline <= now ? limit : 'retry.attempts';
      call.giveUp(`Redis could not take it within ${bound}. ${cause?.message ?? ''}`.trim(), cause);
    }
    for (const call of [...unconfirmed, ...unanswered]) call.mayHaveRun = true;
    for (const call of unconfirmed) {
      call.giveUp(`${explainUnconfirmed(call)} within ${limit}.`);
    }
    for (const call of unanswered) call.giveUp(`Redis did not answer within ${limit}.`);

    if (
      pending &&
      unanswered.length > 0 &&
      now - pending.connection.lastReadAt >= commandTimeout / 2
    ) {
      pending.connection.close(new SilenceError());
    }
  }
}

function explainUnconfirmed({ requirement }: Call): string {
  if (requirement === 0) return 'its master was being replaced, and that did not end';
  return requirement === 'auto'
    ? 'neither the replicas nor most sentinels confirmed it'
    : `fewer than ${requirement} replicas (waitForReplicas) confirmed it`;
}
