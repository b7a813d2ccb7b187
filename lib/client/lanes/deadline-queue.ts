import Denque from 'denque';
import { setImmediate } from '../../wire/clock.js';
import { DeadlineTimer } from '../../wire/deadline-timer.js';

export interface Waiter {
  readonly deadline: number;
  giveUp(reason: string): void;
}

/** Holds those who wait for a lane, each until its deadline. */
export class DeadlineQueue<T extends Waiter> {
  private waiters = new Denque<T>();
  private readonly timer = new DeadlineTimer((now) => this.expire(now));

  /** @param lack What they are waiting for, as the reason to give those who give up. */
  constructor(
    private readonly capacity: number,
    private readonly lack: string,
  ) {}

  get size(): number {
    return this.waiters.length;
  }

  enter(waiter: T): void {
    if (this.size >= this.capacity) {
      setImmediate(() => waiter.giveUp(`${this.lack}, and maxQueuedCommands are waiting already.`));
      return;
    }
    this.waiters.push(waiter);
    this.timer.schedule(waiter.deadline);
  }

  takeFirst(): T | undefined {
    return this.waiters.shift();
  }

  takeAll(): T[] {
    const all = this.waiters.toArray();
    this.waiters.clear();
    this.timer.stop();
    return all;
  }

  private expire(now: number): void {
    const all = this.waiters.toArray();
    const staying = all.filter(({ deadline }) => deadline > now);
    this.waiters = new Denque(staying);
    this.timer.throttle(all.length);
    this.timer.schedule(staying.reduce((next, { deadline }) => Math.min(next, deadline), Infinity));
    for (const waiter of all) {
      if (waiter.deadline <= now) waiter.giveUp(`${this.lack} within commandTimeout.`);
    }
  }
}
