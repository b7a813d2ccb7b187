import { MAX_TIMER_MS } from '../options/duration.js';
import { performance } from './clock.js';
import { afterReading, type Cancel } from './timers.js';

const MIN_INTERVAL_MS = 10;
const CALLS_PER_EXTRA_MS = 1_000;

/** One timer for many deadlines: it fires at the earliest that it has been told of. */
export class DeadlineTimer {
  private at = Infinity;
  private notBefore = -Infinity;
  private cancel?: Cancel;

  /** `onDue` must schedule again the deadlines that are left. */
  constructor(private readonly onDue: (now: number) => void) {}

  schedule(deadline: number): void {
    if (deadline >= this.at) return;
    this.cancel?.();
    this.at = deadline;
    const wait = Math.max(deadline, this.notBefore) - performance.now();
    this.cancel = afterReading(Math.min(Math.max(Math.ceil(wait), 0), MAX_TIMER_MS), () => {
      this.at = Infinity;
      this.onDue(performance.now());
    });
  }

  /** Each round looks at every waiting call, so the more there are, the less often it may come. */
  throttle(calls: number): void {
    this.notBefore = performance.now() + MIN_INTERVAL_MS + calls / CALLS_PER_EXTRA_MS;
  }

  stop(): void {
    this.cancel?.();
    this.at = Infinity;
  }
}
