import { Field, Id, Indexed, RedisEntity, Version } from 'nestjs-redis-sentinel';

@RedisEntity({ prefix: 'oss:aop:user', client: 'users' })
export class User {
  @Id() id!: string;
  @Field() name?: string;
  @Indexed({ unique: true }) email?: string;
  @Field() roleIds?: string[];
  @Version() version?: number;
}
