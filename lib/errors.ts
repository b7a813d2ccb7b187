/** Stable codes. Each says what the caller may assume and do next. */
export type RedisSentinelErrorCode =
  /** An option is missing or wrong. The message names it and the fix. */
  | 'INVALID_OPTIONS'
  /** No sentinel answered. The message gives each one's reason. */
  | 'SENTINEL_UNREACHABLE'
  /** The sentinels do not watch `masterName`. The message lists the names they know. */
  | 'UNKNOWN_MASTER'
  /** A sentinel or a data node refused the credentials. */
  | 'AUTH_FAILED'
  /** The command did not run and never will, or was a read: safe to repeat. */
  | 'UNAVAILABLE'
  /** The write was sent and may have run. */
  | 'OUTCOME_UNKNOWN'
  /** This client cannot run the command safely, so nothing was sent. The message says what can. */
  | 'COMMAND_REFUSED'
  /** The entity changed since it was read. Nothing was written. */
  | 'VERSION_CONFLICT'
  /** Another entity holds the unique value. Nothing was written. */
  | 'UNIQUE_VIOLATION'
  /** The lock was not granted within `wait`. The work did not run. */
  | 'LOCK_TIMEOUT'
  /** The lock was lost while its work ran, so another holder may have run beside it. */
  | 'LOCK_LOST'
  /** An entity, a patch or a query does not fit its class. Nothing was written. */
  | 'INVALID_ENTITY';

type ErrorDetails = {
  cause?: unknown;
  entity?: string;
  field?: string;
};

/** Every error of this package. Redis's own replies, such as `WRONGTYPE`, stay `ReplyError`s. */
export class RedisSentinelError extends Error {
  override readonly name: string = 'RedisSentinelError';
  /** The entity's class, on errors from a repository. */
  declare readonly entity?: string;
  /** The entity's property, on errors from a repository. */
  declare readonly field?: string;

  constructor(
    readonly code: RedisSentinelErrorCode,
    message: string,
    { cause, ...subject }: ErrorDetails = {},
  ) {
    super(message, cause === undefined ? undefined : { cause });
    Object.assign(this, subject);
  }
}

export function invalidOption(option: string, problem: string): RedisSentinelError {
  return new RedisSentinelError('INVALID_OPTIONS', `Invalid option ${option}: ${problem}`);
}

export function commandRefused(command: string, reason: string): RedisSentinelError {
  return new RedisSentinelError(
    'COMMAND_REFUSED',
    `${command.toUpperCase()} is refused: ${reason}`,
  );
}

export function unavailable(command: string, reason: string, cause?: unknown): RedisSentinelError {
  return new RedisSentinelError(
    'UNAVAILABLE',
    `${command.toUpperCase()} had no effect and is safe to repeat: ${reason}`,
    { cause },
  );
}

export function outcomeUnknown(
  command: string,
  reason: string,
  cause?: unknown,
): RedisSentinelError {
  return new RedisSentinelError(
    'OUTCOME_UNKNOWN',
    `${command.toUpperCase()} was sent and may have run: ${reason}`,
    { cause },
  );
}
