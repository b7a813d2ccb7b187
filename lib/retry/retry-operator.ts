import { AsyncResource } from 'node:async_hooks';
import {
  catchError,
  defer,
  filter,
  firstValueFrom,
  type MonoTypeOperatorFunction,
  Observable,
  retry,
  takeUntil,
  tap,
  throwError,
  timer,
} from 'rxjs';
import { RetryRun } from './retry-run.js';
import { checkRetryOptions, type RedisRetryOptions } from './retry-options.js';

/** What the policy cannot see for itself. */
export interface Circumstances {
  mayRepeat(): boolean;
  mayInterrupt(): boolean;
}

const UNHINDERED: Circumstances = { mayRepeat: () => true, mayInterrupt: () => true };

/** Subscribes to `source` as often as `run` allows. Its first value ends all retrying and timing. */
export function runAttempts<T>(
  source: Observable<T>,
  run: RetryRun,
  circumstances = UNHINDERED,
): Observable<T> {
  // An error can arrive from a socket's async context, which the next attempt must not inherit.
  const scope = new AsyncResource('RedisRetry');
  let hasEmitted = false;

  const attempt = new Observable<T>((subscriber) => {
    run.attempts++;
    return scope.runInAsyncScope(() => source.subscribe(subscriber));
  });

  const pauseAfter = (error: unknown): Observable<unknown> => {
    const pause = run.pauseAfter(error);
    if (pause === undefined || hasEmitted || !circumstances.mayRepeat()) throw error;
    return timer(pause).pipe(
      tap(() => {
        if (!circumstances.mayRepeat()) throw error;
      }),
    );
  };

  const overdue = timer(Math.ceil(run.deadline - performance.now())).pipe(
    filter(() => run.isTimed && !hasEmitted && circumstances.mayInterrupt()),
    tap(() => {
      throw run.overdueError();
    }),
  );

  return attempt.pipe(
    tap(() => (hasEmitted = true)),
    retry({ delay: pauseAfter }),
    takeUntil(overdue),
    catchError((error) => throwError(() => run.finalError(error))),
  );
}

/**
 * Subscribes again after `UNAVAILABLE`, and with `idempotent` after `OUTCOME_UNKNOWN` too, unless
 * a value has come. Wrap a promise in `defer`, or each attempt gets the same rejection.
 */
export function retryOnRedisError<T>(options?: RedisRetryOptions): MonoTypeOperatorFunction<T> {
  const settings = checkRetryOptions(options, 'retryOnRedisError');
  return (source) => defer(() => runAttempts(source, new RetryRun(settings)));
}

/** Calls `fn` again after `UNAVAILABLE`, and with `idempotent` after `OUTCOME_UNKNOWN` too. */
export async function withRedisRetry<T>(
  fn: () => T | PromiseLike<T>,
  options?: RedisRetryOptions,
): Promise<T> {
  const run = new RetryRun(checkRetryOptions(options, 'withRedisRetry'));
  const call = defer(async () => fn());
  return firstValueFrom(runAttempts(call, run));
}
