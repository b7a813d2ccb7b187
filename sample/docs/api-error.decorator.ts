import { ApiProperty, ApiResponse } from '@nestjs/swagger';

class ErrorBody {
  @ApiProperty() statusCode!: number;
  @ApiProperty({ required: false }) error?: string;

  @ApiProperty({ oneOf: [{ type: 'string' }, { type: 'array', items: { type: 'string' } }] })
  message!: string | string[];
}

export function ApiError(status: number, description: string): MethodDecorator & ClassDecorator {
  return ApiResponse({ status, description, type: ErrorBody });
}

/** What `RedisRetryInterceptor` answers when it gives up. */
export function ApiRedisErrors(): MethodDecorator & ClassDecorator {
  return ApiError(503, 'Redis is unavailable, or the outcome of a write is unknown.');
}
