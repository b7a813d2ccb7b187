import {
  BadRequestException,
  type CallHandler,
  ConflictException,
  type ExecutionContext,
  Injectable,
  type NestInterceptor,
} from '@nestjs/common';
import { RedisSentinelError, SaveManyError } from 'nestjs-redis-sentinel';
import { catchError, type Observable, throwError } from 'rxjs';

/** Answers 400 or 409 where a repository refuses what the caller sent. */
@Injectable()
export class EntityErrorsInterceptor implements NestInterceptor {
  intercept(_context: ExecutionContext, next: CallHandler): Observable<unknown> {
    return next.handle().pipe(catchError((error: unknown) => throwError(() => answerTo(error))));
  }
}

function answerTo(error: unknown): unknown {
  if (!(error instanceof RedisSentinelError)) return error;
  const messages =
    error instanceof SaveManyError
      ? error.failures.map(({ index, error }) => `At index ${index}: ${error.message}`)
      : error.message;
  switch (error.code) {
    case 'INVALID_ENTITY':
      return new BadRequestException(messages);
    case 'VERSION_CONFLICT':
    case 'UNIQUE_VIOLATION':
      return new ConflictException(messages);
    default:
      return error;
  }
}
