import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { RedisSentinelClient } from 'nestjs-redis-sentinel';
import { describe, test } from './runner.js';
import { RunningApp } from './running-app.js';

describe('an app with TypeORM 0.3', () => {
  const app = new RunningApp({ sentinels: 0 });

  test('has one ioredis, of version 5, for both', async () => {
    const fromTypeorm = createRequire(resolve('node_modules/typeorm/index.js'));

    assert.match(fromTypeorm('ioredis/package.json').version, /^5\./);
    assert.ok(app.nest.get(RedisSentinelClient) instanceof fromTypeorm('ioredis').Redis);
  });
});
