import Denque from 'denque';
import { DeadlineTimer, performance, setImmediate } from '../client/index.js';

export const DEFAULT_TIMEOUT_MS = 250;

interface TimedCall {
  /** Shared by the calls of one turn of the event loop. */
  turn: { sentAt: number };
  state: 'waiting' | 'answered' | 'overdue';
  reject(error: Error): void;
}

/**
 * Bounds how long callers wait for a Redis that is away. A call's time runs from when it was sent,
 * or from the last answer to a call ahead of it: a burst or a stall in this process is no outage.
 */
export class TimeLimit {
  /** Calls that were given up here, and that the client still holds. */
  overdue = 0;

  private readonly calls = new Denque<TimedCall>();
  private readonly timer = new DeadlineTimer((now) => this.expire(now));
  private turn?: TimedCall['turn'];
  private answeredAt = -Infinity;

  constructor(
    private readonly ms: number,
    private readonly lateError: (reason: string) => Error,
    private readonly overdueSettled?: () => void,
  ) {}

  /** Settles as `reply` does, unless that takes too long. */
  within<T>(reply: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const call: TimedCall = { turn: this.turn ?? this.beginTurn(), state: 'waiting', reject };
      this.calls.push(call);
      reply.then(
        (value) => {
          this.settle(call);
          resolve(value);
        },
        (error: Error) => {
          this.settle(call);
          reject(error);
        },
      );
    });
  }

  private beginTurn(): TimedCall['turn'] {
    const turn = (this.turn = { sentAt: Infinity });
    setImmediate(() => {
      this.turn = undefined;
      turn.sentAt = performance.now();
      if (!this.calls.isEmpty()) this.timer.schedule(turn.sentAt + this.ms);
    });
    return turn;
  }

  private settle(call: TimedCall): void {
    if (call.state === 'overdue') {
      this.overdue--;
      return this.overdueSettled?.();
    }
    call.state = 'answered';
    if (call !== this.calls.peekFront()) return;
    this.answeredAt = performance.now();
    while (this.calls.peekFront()?.state === 'answered') this.calls.shift();
    if (this.calls.isEmpty()) this.timer.stop();
  }

  private expire(now: number): void {
    let error: Error | undefined;
    for (let call; (call = this.calls.peekFront()); this.calls.shift()) {
      if (call.state === 'answered') continue;
      const deadline = Math.max(call.turn.sentAt, this.answeredAt) + this.ms;
      if (deadline > now) return this.timer.schedule(deadline);
      call.state = 'overdue';
      this.overdue++;
      call.reject((error ??= this.lateError(`Redis gave no answer within ${this.ms} ms.`)));
    }
  }
}
