import { MAX_TIMER_MS } from '../../options/duration.js';
import { afterReading, type Cancel } from '../../wire/timers.js';

/** Each ring looks at every waiting call, so a long queue must not ring for each of them. */
const MIN_INTERVAL_MS = 10;

/** One timer for many deadlines: it rings at the earliest that it has been told of. */
export class Alarm {
  private at = Infinity;
  private rangAt = -Infinity;
  private cancel?: Cancel;

  /** `ring` must tell the alarm again of the deadlines that are left. */
  constructor(private readonly ring: (now: number) => void) {}

  cover(deadline: number): void {
    if (deadline >= this.at) return;
    this.cancel?.();
    this.at = deadline;
    const wait = Math.max(deadline, this.rangAt + MIN_INTERVAL_MS) - performance.now();
    this.cancel = afterReading(Math.min(Math.max(Math.ceil(wait), 0), MAX_TIMER_MS), () => {
      this.at = Infinity;
      this.rangAt = performance.now();
      this.ring(this.rangAt);
    });
  }

  stop(): void {
    this.cancel?.();
    this.at = Infinity;
  }
}
