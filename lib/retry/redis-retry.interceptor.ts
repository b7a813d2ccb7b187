import {
  type CallHandler,
  type ExecutionContext,
  Inject,
  Injectable,
  Logger,
  type NestInterceptor,
  Optional,
} from '@nestjs/common';
import { catchError, defer, type Observable } from 'rxjs';
import { RetryRun } from './retry-run.js';
import { runAttempts } from './retry-operator.js';
import { checkRetryOptions, type RedisRetryOptions, type RetrySettings } from './retry-options.js';
import { type Outcome, outcomeOf } from './transient-error.js';
import { transportOf } from './transports.js';

/** The metadata key of `@RedisRetry`. */
export const RETRY_SETTINGS = Symbol('RedisRetry');
/** Nothing provides it. It keeps Nest from looking for a provider for the constructor's options. */
const NO_PROVIDER = Symbol('RedisRetryOptions');

// Neither says that the request is safe to repeat: the handler may have done other things first.
const MESSAGES: Record<Outcome, string> = {
  UNAVAILABLE: 'Redis is unavailable for now. The command that failed had no effect.',
  OUTCOME_UNKNOWN: 'The request could not be seen to its end. It may have had an effect.',
};

interface Turn {
  settings: RetrySettings;
  startedAt: number;
}

/**
 * For each request, the turn of the innermost retry interceptor so far. Only that one repeats, so
 * attempts never multiply, and the interceptors before it (an upload's, say) run once.
 */
const turns = new WeakMap<ExecutionContext, Turn>();

/** Runs a handler again after a passing Redis error, or else tells the caller what is known. */
@Injectable()
export class RedisRetryInterceptor implements NestInterceptor {
  private readonly logger = new Logger('RedisRetry');
  private readonly settings: RetrySettings;

  /** @param options Defaults, which `@RedisRetry` overrides one by one. */
  constructor(@Optional() @Inject(NO_PROVIDER) options?: RedisRetryOptions) {
    this.settings = checkRetryOptions(options, 'RedisRetryInterceptor');
  }

  intercept(context: ExecutionContext, next: CallHandler<unknown>): Observable<unknown> {
    const transport = transportOf(context);
    const turn = this.takeTurn(context);
    const idempotent = turn.settings.idempotent ?? transport.isSafe?.(context) ?? false;
    const run = new RetryRun({ ...turn.settings, idempotent }, turn.startedAt);
    const isInCharge = (): boolean =>
      turns.get(context) === turn && !transport.hasAnswered?.(context);

    // Each `handle()` runs the later interceptors, the pipes and the handler anew.
    const handler = defer(() => next.handle());
    return runAttempts(handler, run, {
      mayRepeat: () => idempotent && isInCharge() && !transport.hasGone(context),
      mayInterrupt: isInCharge,
    }).pipe(
      catchError(async (error: Error) => {
        const code = outcomeOf(error);
        if (!code) throw error;
        // Nest does not log the exception that takes this error's place.
        const name = `${context.getClass().name}.${context.getHandler().name}`;
        this.logger.warn(`${name} failed on attempt ${run.attempts}: ${error.message}`);
        throw await transport.exception({ code, message: MESSAGES[code] }, error, context);
      }),
    );
  }

  private takeTurn(context: ExecutionContext): Turn {
    const outer = turns.get(context);
    const turn = {
      startedAt: outer?.startedAt ?? performance.now(),
      settings: {
        ...outer?.settings,
        ...this.settings,
        ...settingsOn(context.getClass()),
        ...settingsOn(context.getHandler()),
      },
    };
    turns.set(context, turn);
    return turn;
  }
}

function settingsOn(target: object): RetrySettings | undefined {
  return Reflect.getMetadata(RETRY_SETTINGS, target) as RetrySettings | undefined;
}
