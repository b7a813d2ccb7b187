import { ApiPropertyOptional } from '@nestjs/swagger';
import { Field, Id, Indexed, RedisEntity, Version } from 'nestjs-redis-sentinel';

@RedisEntity({ prefix: 'oss:aop:user', client: 'users', indexes: [{ fields: ['city', 'name'] }] })
export class User {
  @ApiPropertyOptional({ description: 'Generated if left out.' }) @Id() id!: string;
  @ApiPropertyOptional() @Indexed() name?: string;
  @ApiPropertyOptional({ example: 'Oslo' }) @Field() city?: string;
  @ApiPropertyOptional({ example: 'user@example.com' }) @Indexed({ unique: true }) email?: string;
  @ApiPropertyOptional({ type: [String] }) @Field() roleIds?: string[];

  @ApiPropertyOptional({ description: 'As last read. Leave it out for a new user.' })
  @Version()
  version?: number;
}
