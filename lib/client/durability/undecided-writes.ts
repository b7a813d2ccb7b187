import type { Connection } from '../../wire/connection.js';
import type { Call } from '../calls/call.js';
import type { SentCall } from '../lanes/plan-resend.js';
import { hasInherited, parsePosition, type Position } from './position.js';

/**
 * Writes that a master answered while it was being replaced. The next master's handshake tells
 * whether it has them. If not, they count as calls whose reply was lost.
 */
export class UndecidedWrites {
  /**
   * @param sent All that was out on the old connection, `answered` among it.
   * @param end Where the old master stood after the last of them.
   */
  constructor(
    readonly sent: SentCall[],
    private readonly answered: readonly Call[],
    private readonly end: Position,
    readonly cause: Error,
  ) {}

  get calls(): Call[] {
    return this.sent.map(({ call }) => call);
  }

  acknowledgeSurvivors({ identity }: Connection): void {
    const now = parsePosition(identity.info, identity.runId);
    const hasStayed = now?.history === this.end.history && now.runId === this.end.runId;
    // The new master was a replica when it got them, so it counts as one that confirmed.
    const replicas = hasInherited(now, this.end) ? 1 : hasStayed ? 0 : -1;
    for (const call of this.answered) {
      const needed = call.requirement === 'auto' ? 1 : call.requirement;
      if (needed <= replicas && !call.isSettled) call.acknowledge();
    }
  }
}
