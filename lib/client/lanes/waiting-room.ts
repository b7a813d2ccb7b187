import { Alarm } from './alarm.js';

export interface Waiter {
  readonly deadline: number;
  giveUp(reason: string): void;
}

/** Holds those who wait for a lane, each until its deadline. */
export class WaitingRoom<T extends Waiter> {
  private readonly waiters = new Set<T>();
  private readonly alarm = new Alarm((now) => this.expire(now));

  /** @param lack What they are waiting for, as the reason to give those who give up. */
  constructor(
    private readonly capacity: number,
    private readonly lack: string,
  ) {}

  get size(): number {
    return this.waiters.size;
  }

  enter(waiter: T): void {
    if (this.size >= this.capacity) {
      setImmediate(() => waiter.giveUp(`${this.lack}, and maxQueuedCommands are waiting already.`));
      return;
    }
    this.waiters.add(waiter);
    this.alarm.cover(waiter.deadline);
  }

  takeFirst(): T | undefined {
    const [first] = this.waiters;
    if (first) this.waiters.delete(first);
    return first;
  }

  takeAll(): T[] {
    const all = [...this.waiters];
    this.waiters.clear();
    this.alarm.stop();
    return all;
  }

  private expire(now: number): void {
    let next = Infinity;
    for (const waiter of this.waiters) {
      if (waiter.deadline > now) {
        next = Math.min(next, waiter.deadline);
      } else {
        this.waiters.delete(waiter);
        waiter.giveUp(`${this.lack} within commandTimeout.`);
      }
    }
    this.alarm.cover(next);
  }
}
