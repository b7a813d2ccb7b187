import { Field, Id, RedisEntity } from 'nestjs-redis-sentinel';

@RedisEntity({ prefix: 'oss:aop:role', client: 'roles' })
export class Role {
  @Id() id!: string;
  @Field() name?: string;
  @Field() permissions?: string[];
}
