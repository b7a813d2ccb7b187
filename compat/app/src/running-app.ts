import type { INestApplication, ModuleMetadata } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { redisOptionsFromEnv, RedisSentinelModule } from 'nestjs-redis-sentinel';
import {
  type SentinelDeployment,
  type SentinelDeploymentOptions,
  startSentinelDeployment,
} from 'nestjs-redis-sentinel/testing';
import { afterAll, beforeAll } from './runner.js';

/** An app on a deployment of its own, for the tests of the enclosing `describe`. */
export class RunningApp {
  redis!: SentinelDeployment;
  nest!: INestApplication;

  constructor(deployment: SentinelDeploymentOptions, imports: ModuleMetadata['imports'] = []) {
    beforeAll(async () => {
      this.redis = await startSentinelDeployment(deployment);
      const root = RedisSentinelModule.forRootAsync({
        clientNames: ['hasty'],
        useFactory: () => ({
          ...redisOptionsFromEnv(this.redis.env()),
          keyPrefix: 'shop:',
          clients: { hasty: { commandTimeout: '200ms' } },
        }),
      });
      const module = await Test.createTestingModule({ imports: [root, ...imports] }).compile();
      this.nest = module.createNestApplication({ logger: false });
      await this.nest.listen(0, '127.0.0.1');
    });

    afterAll(async () => {
      await this.nest?.close();
      await this.redis?.stop();
    });
  }

  async request(method: string, path: string) {
    const response = await fetch(`${await this.nest.getUrl()}${path}`, { method });
    // Under jest, `json()` makes objects of another realm, which equal no literal.
    const body = JSON.parse(await response.text());
    return { status: response.status, headers: response.headers, body };
  }
}
