import { RedisSentinelError } from '../errors.js';
import { backoffDelay } from '../options/backoff.js';
import { RETRY_DEFAULTS, type RetrySettings } from './retry-options.js';
import { outcomeOf } from './transient-error.js';

/** The one policy: whether a piece of work runs again, and what its caller is told if not. */
export class RetryRun {
  attempts = 0;
  readonly deadline: number;

  private readonly settings: RetrySettings & typeof RETRY_DEFAULTS;
  private readonly isBudgetChosen: boolean;
  private lastFailure?: unknown;
  private unknownOutcome?: unknown;

  constructor(settings: RetrySettings, startedAt = performance.now()) {
    this.settings = { ...RETRY_DEFAULTS, ...settings };
    this.isBudgetChosen = settings.budget !== undefined;
    this.deadline = startedAt + this.settings.budget;
  }

  /** Whether the deadline applies to the attempt that is under way. */
  get isTimed(): boolean {
    return this.isBudgetChosen || this.attempts > 1;
  }

  /** Takes an attempt's error. Gives the pause before the next, or `undefined` if there is none. */
  pauseAfter(error: unknown, now = performance.now()): number | undefined {
    const outcome = outcomeOf(error);
    if (!outcome) return undefined;

    const { attempts, backoff, idempotent } = this.settings;
    this.lastFailure = error;
    if (outcome === 'OUTCOME_UNKNOWN') {
      this.unknownOutcome = error;
      if (!idempotent) return undefined;
    }
    const pause = backoffDelay(backoff, this.attempts);
    return this.attempts < attempts && now + pause < this.deadline ? pause : undefined;
  }

  /** The error to end with. "Did not run" is untrue once an earlier attempt may have. */
  finalError(error: unknown): unknown {
    return outcomeOf(error) === 'UNAVAILABLE' ? (this.unknownOutcome ?? error) : error;
  }

  /** Nothing can stop a running function, so its commands may still reach Redis. */
  overdueError(): RedisSentinelError {
    return new RedisSentinelError(
      'OUTCOME_UNKNOWN',
      `The retry budget (${this.settings.budget} ms) ended during attempt ${this.attempts}, ` +
        'which goes on and may still have an effect.',
      { cause: this.lastFailure },
    );
  }
}
