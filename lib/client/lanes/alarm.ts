import { MAX_TIMER_MS } from '../../options/duration.js';
import { afterReading, type Cancel } from '../../wire/timers.js';

const MIN_REST_MS = 10;
const CALLS_PER_EXTRA_MS = 1_000;

/** One timer for many deadlines: it rings at the earliest that it has been told of. */
export class Alarm {
  private at = Infinity;
  private restsUntil = -Infinity;
  private cancel?: Cancel;

  /** `ring` must tell the alarm again of the deadlines that are left. */
  constructor(private readonly ring: (now: number) => void) {}

  cover(deadline: number): void {
    if (deadline >= this.at) return;
    this.cancel?.();
    this.at = deadline;
    const wait = Math.max(deadline, this.restsUntil) - performance.now();
    this.cancel = afterReading(Math.min(Math.max(Math.ceil(wait), 0), MAX_TIMER_MS), () => {
      this.at = Infinity;
      this.ring(performance.now());
    });
  }

  /** A ring looks at every waiting call, so the more there are, the less often it may come. */
  restFor(calls: number): void {
    this.restsUntil = performance.now() + MIN_REST_MS + calls / CALLS_PER_EXTRA_MS;
  }

  stop(): void {
    this.cancel?.();
    this.at = Infinity;
  }
}
