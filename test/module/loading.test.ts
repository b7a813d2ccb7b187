import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { afterEach, expect, it, jest } from '@jest/globals';
import {
  getRedisRepositoryToken,
  Id,
  RedisEntity,
  RedisRepository,
  RedisSentinelClient,
  RedisSentinelError,
  RedisSentinelModule,
} from 'nestjs-redis-sentinel';
import { closeApps, startApp } from '../support/app.js';
import { useServer } from '../support/server.js';

const server = useServer();
afterEach(closeApps);

it.each([
  ['import', 'no entities', ['engine']],
  ['require', 'entities', ['engine', 'open-repository']],
])('by %s, compiles only what an app with %s needs, when it starts', async (how, has, atStart) => {
  const program = ['test/module/fixtures/loading-app.js', how, has];
  const { stdout } = await promisify(execFile)(process.execPath, program);
  expect(JSON.parse(stdout)).toEqual({ atImport: [], atStart });
});

it('keeps one copy of its classes when a test runner resets its modules', async () => {
  @RedisEntity({ prefix: 'note' })
  class Note {
    @Id() id!: string;
  }
  jest.resetModules();

  const imports = [RedisSentinelModule.forFeature([Note])];
  const { app, client, service } = await startApp({ url: server.url }, { imports });

  expect(client).toBeInstanceOf(RedisSentinelClient);
  expect(() => service.client('other')).toThrow(RedisSentinelError);
  expect(app.get(getRedisRepositoryToken(Note))).toBeInstanceOf(RedisRepository);
});
