import { setImmediate, sleep } from '../../wire/clock.js';
import type { Cancel } from '../../wire/timers.js';
import { BlockingCall } from '../calls/blocking-call.js';
import type { ClientContext } from '../context.js';
import { Lane } from '../lanes/lane.js';
import { Checkout } from './checkout.js';
import { type Waiter, DeadlineQueue } from '../lanes/deadline-queue.js';

export interface Borrower extends Waiter {
  use(checkout: Checkout): void;
}

/** Master connections for calls that cannot share one. They are opened as they are needed. */
export class Pool {
  private readonly idle = new Set<Lane>();
  private readonly inUse = new Map<Lane, Checkout>();
  private readonly waiting: DeadlineQueue<Borrower>;
  private readonly unsubscribe: Cancel;
  private closeReason?: string;

  /** @param shared The client's own lane, through which a blocked connection can be reached. */
  constructor(
    private readonly context: ClientContext,
    private readonly shared: Lane,
  ) {
    const { maxQueuedCommands, poolSize } = context.settings;
    this.waiting = new DeadlineQueue(
      maxQueuedCommands,
      `none of the ${poolSize} pooled connections (poolSize) came free`,
    );
    this.unsubscribe = context.topology.onChange(() => {
      for (const checkout of this.inUse.values())
        void this.unblock(checkout, () => context.topology.isHolding);
    });
  }

  get queueDepth(): number {
    return [...this.inUse.keys()].reduce((sum, lane) => sum + lane.queueDepth, this.waiting.size);
  }

  get isBusy(): boolean {
    return this.inUse.size > 0;
  }

  borrow(borrower: Borrower): void {
    const { closeReason } = this;
    if (closeReason) setImmediate(() => borrower.giveUp(closeReason));
    else if (this.inUse.size < this.context.settings.poolSize) this.checkOut(borrower);
    else this.waiting.enter(borrower);
  }

  /** Lends no more, and ends the waits of blocking commands, which could outlast any timeout. */
  drain(reason: string): void {
    this.closeReason = reason;
    for (const borrower of this.waiting.takeAll()) borrower.giveUp(reason);
    for (const checkout of this.inUse.values()) {
      for (const call of checkout.lane.withdraw((call) => call instanceof BlockingCall))
        call.giveUp(reason);
      if (!checkout.isOnlyBlocked) continue;
      void this.unblock(checkout, () => true).then(() => {
        if (checkout.isOnlyBlocked) checkout.lane.close(reason);
      });
    }
  }

  close(reason: string): void {
    this.drain(reason);
    this.unsubscribe();
    for (const lane of [...this.idle, ...this.inUse.keys()]) lane.close(reason);
  }

  private checkOut(borrower: Borrower): void {
    const [lane = this.openLane()] = this.idle;
    this.idle.delete(lane);
    const checkout = new Checkout(lane, (isClean) => this.checkIn(lane, isClean));
    this.inUse.set(lane, checkout);
    borrower.use(checkout);
  }

  private checkIn(lane: Lane, isClean: boolean): void {
    this.inUse.delete(lane);
    if (isClean && lane.connection && !this.closeReason) this.idle.add(lane);
    else lane.close('the connection was closed.');
    const next = this.waiting.takeFirst();
    if (next) this.checkOut(next);
  }

  private openLane(): Lane {
    const lane: Lane = new Lane(this.context, {
      purpose: 'pool',
      pingsAfterRest: true,
      onRequeue: () => {
        if (this.closeReason) lane.close(this.closeReason);
        else if (this.idle.delete(lane)) lane.close('the connection was closed.');
        else this.inUse.get(lane)?.noteRequeue();
        // What took one connection has probably taken those that rest, unnoticed.
        if (lane.connection) return;
        for (const other of [...this.idle])
          if (this.idle.delete(other)) other.close('the connection was closed.');
      },
    });
    return lane;
  }

  /**
   * Closing the connection of a blocked pop would leave its outcome unknown. Once Redis has
   * unblocked it, it is sure not to have run, and can go on at the next master.
   */
  private async unblock({ lane }: Checkout, isStillNeeded: () => boolean): Promise<void> {
    const [call] = lane.unanswered;
    const { connection } = lane;
    const side = this.shared.connection;
    if (!(call instanceof BlockingCall) || call.effect === 'read') return;
    if (!connection || side?.endpoint !== connection.endpoint) return;

    call.isBeingUnblocked = true;
    try {
      // More than once, as the pop may not have reached Redis yet, nor its answer us.
      while (isStillNeeded() && lane.unanswered[0] === call && call.isBeingUnblocked) {
        await side.call(['CLIENT', 'UNBLOCK', connection.identity.id, 'ERROR']);
        await sleep(5);
      }
    } catch {
      // The ACL forbids it, or the node has gone: the ordinary rule for a lost reply applies.
    }
  }
}
