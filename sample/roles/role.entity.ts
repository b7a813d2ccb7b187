import { ApiPropertyOptional } from '@nestjs/swagger';
import { Field, Id, RedisEntity } from 'nestjs-redis-sentinel';

@RedisEntity({ prefix: 'oss:aop:role', client: 'roles' })
export class Role {
  @ApiPropertyOptional({ description: 'Generated if left out.' }) @Id() id!: string;
  @ApiPropertyOptional() @Field() name?: string;
  @ApiPropertyOptional({ type: [String] }) @Field() permissions?: string[];
}
