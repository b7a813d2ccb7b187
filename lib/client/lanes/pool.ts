import type { Cancel } from '../../wire/timers.js';
import { BlockingCall } from '../calls/blocking-call.js';
import type { ClientContext } from '../context.js';
import { Lane } from './lane.js';
import { Lease } from './lease.js';
import { type Waiter, WaitingRoom } from './waiting-room.js';

export interface Borrower extends Waiter {
  use(lease: Lease): void;
}

/** Master connections for calls that cannot share one. They are opened as they are needed. */
export class Pool {
  private readonly idle = new Set<Lane>();
  private readonly lent = new Map<Lane, Lease>();
  private readonly waiting: WaitingRoom<Borrower>;
  private readonly unsubscribe: Cancel;
  private closeReason?: string;

  /** @param shared The client's own lane, through which a blocked connection can be reached. */
  constructor(
    private readonly context: ClientContext,
    private readonly shared: Lane,
  ) {
    const { maxQueuedCommands, poolSize } = context.settings;
    this.waiting = new WaitingRoom(
      maxQueuedCommands,
      `none of the ${poolSize} pooled connections (poolSize) came free`,
    );
    this.unsubscribe = context.topology.onChange(() => {
      for (const lease of this.lent.values())
        void this.recall(lease, () => context.topology.isHolding);
    });
  }

  get queueDepth(): number {
    return [...this.lent.keys()].reduce((sum, lane) => sum + lane.queueDepth, this.waiting.size);
  }

  get isBusy(): boolean {
    return this.lent.size > 0;
  }

  borrow(borrower: Borrower): void {
    const { closeReason } = this;
    if (closeReason) setImmediate(() => borrower.giveUp(closeReason));
    else if (this.lent.size < this.context.settings.poolSize) this.lendTo(borrower);
    else this.waiting.enter(borrower);
  }

  /** Lends no more, and ends the waits of blocking commands, which could outlast any timeout. */
  drain(reason: string): void {
    this.closeReason = reason;
    for (const borrower of this.waiting.takeAll()) borrower.giveUp(reason);
    for (const lease of this.lent.values()) {
      for (const call of lease.lane.withdraw((call) => call instanceof BlockingCall))
        call.giveUp(reason);
      if (!lease.isOnlyBlocked) continue;
      void this.recall(lease, () => true).then(() => {
        if (lease.isOnlyBlocked) lease.lane.close(reason);
      });
    }
  }

  close(reason: string): void {
    this.drain(reason);
    this.unsubscribe();
    for (const lane of [...this.idle, ...this.lent.keys()]) lane.close(reason);
  }

  private lendTo(borrower: Borrower): void {
    const [lane = this.openLane()] = this.idle;
    this.idle.delete(lane);
    const lease = new Lease(lane, (isClean) => this.takeBack(lane, isClean));
    this.lent.set(lane, lease);
    borrower.use(lease);
  }

  private takeBack(lane: Lane, isClean: boolean): void {
    this.lent.delete(lane);
    if (isClean && lane.connection && !this.closeReason) this.idle.add(lane);
    else lane.close('the connection was closed.');
    const next = this.waiting.takeFirst();
    if (next) this.lendTo(next);
  }

  private openLane(): Lane {
    const lane: Lane = new Lane(this.context, {
      purpose: 'pool',
      onSetback: () => {
        if (this.closeReason) lane.close(this.closeReason);
        else if (this.idle.delete(lane)) lane.close('the connection was closed.');
        else this.lent.get(lane)?.noteSetback();
      },
    });
    return lane;
  }

  /**
   * Closing the connection of a blocked pop would leave its outcome unknown. Once Redis has
   * unblocked it, it is sure not to have run, and can go on at the next master.
   */
  private async recall({ lane }: Lease, isStillNeeded: () => boolean): Promise<void> {
    const [call] = lane.unanswered;
    const { connection } = lane;
    const side = this.shared.connection;
    if (!(call instanceof BlockingCall) || call.effect === 'read') return;
    if (!connection || side?.endpoint !== connection.endpoint) return;

    call.isBeingRecalled = true;
    try {
      // More than once, as the pop may not have reached Redis yet, nor its answer us.
      while (isStillNeeded() && lane.unanswered[0] === call && call.isBeingRecalled) {
        await side.call(['CLIENT', 'UNBLOCK', connection.identity.id, 'ERROR']);
        await new Promise((resolve) => setTimeout(resolve, 5));
      }
    } catch {
      // The ACL forbids it, or the node has gone: the ordinary rule for a lost reply applies.
    }
  }
}
