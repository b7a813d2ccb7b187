import { DeadlineTimer } from '../../client/index.js';

export interface Deadline {
  readonly at: number;
  expire(): void;
}

/** Many short waits on one timer. */
export class Deadlines {
  private readonly open = new Set<Deadline>();
  private readonly timer = new DeadlineTimer((now) => this.ring(now));

  add(ms: number, expire: () => void): Deadline {
    const deadline = { at: performance.now() + ms, expire };
    this.open.add(deadline);
    this.timer.schedule(deadline.at);
    return deadline;
  }

  /** False if it has expired already. */
  meet(deadline: Deadline): boolean {
    return this.open.delete(deadline);
  }

  expireAll(): void {
    this.timer.stop();
    this.ring(Infinity);
  }

  private ring(now: number): void {
    let next = Infinity;
    for (const deadline of this.open) {
      if (deadline.at > now) next = Math.min(next, deadline.at);
      else if (this.open.delete(deadline)) deadline.expire();
    }
    this.timer.schedule(next);
  }
}
