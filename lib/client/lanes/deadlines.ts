import { totalBackoff } from '../../options/backoff.js';
import type { ClientSettings } from '../../options/settings.js';
import type { Call } from '../calls/call.js';
import { Alarm } from './alarm.js';
import type { Backlog } from './backlog.js';
import type { Flight } from './flight.js';

export interface DeadlineHost {
  readonly backlog: Backlog;
  flight(): Flight | undefined;
  /** Why calls are waiting. */
  explainWait(): Error | undefined;
}

/** Gives up the calls of one lane whose time is over, wherever they are. */
export class Deadlines {
  private readonly alarm = new Alarm((now) => this.expire(now));
  /** How long a call waits for an unreachable node, by `retry`. */
  private readonly patience: number;
  private unreachableSince = Infinity;

  constructor(
    private readonly settings: ClientSettings,
    private readonly host: DeadlineHost,
  ) {
    this.patience = totalBackoff(settings.retry.backoff, settings.retry.attempts);
  }

  get isUnreachable(): boolean {
    return this.unreachableSince < Infinity;
  }

  set isUnreachable(isUnreachable: boolean) {
    if (isUnreachable === this.isUnreachable) return;
    this.unreachableSince = isUnreachable ? performance.now() : Infinity;
    this.alarm.cover(this.unreachableSince + this.patience);
  }

  watch(call: Call): void {
    this.alarm.cover(this.waitsUntil(call));
  }

  stop(): void {
    this.alarm.stop();
  }

  private waitsUntil({ deadline, startedAt }: Call): number {
    return Math.min(deadline, Math.max(startedAt, this.unreachableSince) + this.patience);
  }

  private expire(now: number): void {
    const { commandTimeout, waitForReplicas } = this.settings;
    const flight = this.host.flight();
    const limit = `commandTimeout (${commandTimeout} ms)`;
    let next = Infinity;
    const isLate = (call: Call, until = call.deadline): boolean => {
      if (until > now && !call.isSettled) next = Math.min(next, until);
      return until <= now && !call.isSettled;
    };
    const late = (calls: Call[] = []): Call[] => calls.filter((call) => isLate(call));

    const { size } = this.host.backlog;
    const unsent = late(flight?.refused).concat(
      this.host.backlog.take((call) => isLate(call, this.waitsUntil(call))),
    );
    const unconfirmed = late(flight?.unconfirmed);
    const unanswered = late(flight?.unanswered);
    // Before any call is given up, since that can close the lane and stop the alarm.
    this.alarm.restFor(size);
    this.alarm.cover(next);

    const cause = unsent.length > 0 ? this.host.explainWait() : undefined;
    for (const call of unsent) {
      const bound = call.deadline <= now ? limit : 'retry.attempts';
      call.giveUp(`Redis could not take it within ${bound}. ${cause?.message ?? ''}`.trim(), cause);
    }
    for (const call of [...unconfirmed, ...unanswered]) call.mayHaveRun = true;
    for (const call of unconfirmed) {
      call.giveUp(
        `fewer than ${waitForReplicas} replicas (waitForReplicas) confirmed it within ${limit}.`,
      );
    }
    for (const call of unanswered) call.giveUp(`Redis did not answer within ${limit}.`);

    if (flight && unanswered.length > 0 && now - flight.connection.heardAt >= commandTimeout / 2) {
      flight.connection.close(new Error('the connection fell silent'));
    }
  }
}
