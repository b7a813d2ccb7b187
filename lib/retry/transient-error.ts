import { RedisSentinelError } from '../errors.js';
import { refusalIn } from '../client/index.js';

/** What a passing error says of the command that met it. */
export type Outcome = 'UNAVAILABLE' | 'OUTCOME_UNKNOWN';

/** `undefined` for an error that waiting does not mend. */
export function outcomeOf(error: unknown): Outcome | undefined {
  if (error instanceof RedisSentinelError) {
    if (error.code === 'SENTINEL_UNREACHABLE') return 'UNAVAILABLE';
    return error.code === 'UNAVAILABLE' || error.code === 'OUTCOME_UNKNOWN'
      ? error.code
      : undefined;
  }
  if (!(error instanceof Error)) return undefined;
  if (error.name === 'MaxRetriesPerRequestError') return 'OUTCOME_UNKNOWN';
  if (error.name !== 'ReplyError') return undefined;

  // Our clients absorb these replies, but the plain ioredis of `createConnection()` passes them on.
  const { previousErrors = [] } = error as { previousErrors?: Error[] };
  const replies = previousErrors.length > 0 ? previousErrors : [error];
  return replies.every(refusalIn) ? 'UNAVAILABLE' : undefined;
}

/**
 * Whether the error comes from a state of Redis that passes, such as a failover.
 * That includes `OUTCOME_UNKNOWN`, after which only idempotent work may be repeated.
 */
export function isTransientRedisError(error: unknown): boolean {
  return outcomeOf(error) !== undefined;
}
