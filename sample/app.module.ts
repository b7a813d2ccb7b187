import { Module } from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import {
  redisOptionsFromEnv,
  RedisRetryInterceptor,
  RedisSentinelModule,
} from 'nestjs-redis-sentinel';
import { CustomersModule } from './customers/customers.module.js';
import { HealthModule } from './health/health.module.js';
import { RolesModule } from './roles/roles.module.js';
import { UsersModule } from './users/users.module.js';

@Module({
  imports: [
    RedisSentinelModule.forRootAsync({
      clientNames: ['users', 'roles', 'durable'],
      useFactory: () => ({
        ...redisOptionsFromEnv(),
        clients: {
          users: { db: 1 },
          roles: { db: 9 },
          // The dashboard shows it beside the default client.
          durable: { waitForReplicas: 'auto', exactlyOnce: true },
        },
      }),
    }),
    CustomersModule,
    UsersModule,
    RolesModule,
    HealthModule,
  ],
  providers: [{ provide: APP_INTERCEPTOR, useClass: RedisRetryInterceptor }],
})
export class AppModule {}
