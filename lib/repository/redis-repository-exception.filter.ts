import { type ArgumentsHost, Catch, type ExceptionFilter } from '@nestjs/common';
import { RedisSentinelError, type RedisSentinelErrorCode } from '../errors.js';
import { SaveManyError, StoredDataError } from './repository-errors.js';

const CONFLICT = { statusCode: 409, error: 'Conflict' };
const ANSWERS: Partial<Record<RedisSentinelErrorCode, typeof CONFLICT>> = {
  UNIQUE_VIOLATION: CONFLICT,
  VERSION_CONFLICT: CONFLICT,
  INVALID_ENTITY: { statusCode: 400, error: 'Bad Request' },
};

/** What Express and Fastify have in common. */
interface HttpReply {
  headersSent?: boolean;
  end?(): unknown;
  status(code: number): { send(body: unknown): unknown };
}

/** Matches only what the caller is to blame for, so that all else reaches the app's other filters. */
class CallersFault {
  static [Symbol.hasInstance](error: unknown): boolean {
    if (!(error instanceof RedisSentinelError) || error instanceof StoredDataError) return false;
    if (error instanceof SaveManyError)
      return error.failures.every((one) => one.error instanceof CallersFault);
    return error.code in ANSWERS;
  }
}

/**
 * Answers 409 to `UNIQUE_VIOLATION` and `VERSION_CONFLICT`, and 400 to an entity, a query or a cursor
 * that does not fit. Stored data that cannot be read stays an error of the server.
 */
@Catch(CallersFault)
export class RedisRepositoryExceptionFilter implements ExceptionFilter<RedisSentinelError> {
  catch(error: RedisSentinelError, host: ArgumentsHost): void {
    if (host.getType() !== 'http') throw error;
    const reply = host.switchToHttp().getResponse<HttpReply>();
    if (reply.headersSent) return void reply.end?.();
    const { code, field } = error;
    const answer = ANSWERS[code]!;
    const message =
      error instanceof SaveManyError
        ? error.failures.map(
            ({ index, error }) => `At index ${index}: ${messageOf(error as RedisSentinelError)}`,
          )
        : messageOf(error);
    reply.status(answer.statusCode).send({ ...answer, message, code, field });
  }
}

/** The error itself names the entity that holds a unique value, which may be another user's. */
function messageOf({ code, entity, field, message }: RedisSentinelError): string {
  return code === 'UNIQUE_VIOLATION' ? `${entity}.${field}: the value is taken.` : message;
}
