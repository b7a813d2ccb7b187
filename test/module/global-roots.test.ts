import { Injectable, type ModuleMetadata } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { expect, it } from '@jest/globals';
import {
  Cached,
  InjectRedis,
  RedisSentinelClient,
  RedisSentinelModule,
} from 'nestjs-redis-sentinel';
import { failureOf, recordLog } from '../support/app.js';
import { useServer } from '../support/server.js';
import { waitFor } from '../support/wait-for.js';

const server = useServer();
const root = (keyPrefix: string, more = {}) =>
  RedisSentinelModule.forRoot({ url: server.url, keyPrefix, ...more });
const named = (name: string, metadata: ModuleMetadata) => ({
  module: { [name]: class {} }[name],
  ...metadata,
});

function writer(key: string, client?: string) {
  @Injectable()
  class Writer {
    constructor(@InjectRedis(client) private readonly redis: RedisSentinelClient) {}
    onModuleInit() {
      return this.redis.set(key, 1);
    }
  }
  return Writer;
}

const library = (more = {}) =>
  named('Library', { imports: [root('library:', more)], providers: [writer('own')] });
const users = (client?: string) => named('Users', { providers: [writer('user', client)] });
const infrastructure = () => named('Infrastructure', { imports: [root('app:')] });

async function boot(imports: ModuleMetadata['imports']) {
  const logger = recordLog();
  const app = await Test.createTestingModule({ imports }).setLogger(logger).compile();
  await app.init();
  await app.close();
  const warnings = logger.lines.filter((line) => line.startsWith('warn'));
  return { warnings, keys: (await server.raw.keys('*')).sort() };
}

@Injectable()
class Prices {
  @Cached()
  async find() {}
}

it.each<[string, () => ModuleMetadata['imports']]>([
  ["the app's root module", () => [library(), root('app:'), users()]],
  ['a module that shares it', () => [library(), infrastructure(), users()]],
  ['a promise', () => [Promise.resolve(library()), Promise.resolve(root('app:')), users()]],
  [
    'an app that only caches',
    () => [library(), root('app:'), named('Users', { providers: [Prices] })],
  ],
])("refuses to start when a library's forRoot hides that of %s", async (_, imports) => {
  const error = await failureOf(boot(imports()));

  expect(error.code).toBe('INVALID_OPTIONS');
  expect(error.message).toMatch(/Users would write to the Redis of Library.*isGlobal: false/);
  expect(await server.raw.keys('*')).toEqual([]);
  await waitFor(async () => (await server.connections()).length === 0);
});

it.each<[string, () => ModuleMetadata['imports'], string[]]>([
  ["the app's comes first", () => [root('app:'), library(), users()], ['app:user', 'library:own']],
  [
    "the app's comes first, from a module that shares it",
    () => [infrastructure(), library(), users()],
    ['app:user', 'library:own'],
  ],
  ['no other module takes a client', () => [library(), root('app:')], ['library:own']],
  [
    'both write to the same place',
    () => [library(), root('library:'), users()],
    ['library:own', 'library:user'],
  ],
  [
    'the app takes a client that only it has',
    () => [library(), root('app:', { clients: { mine: {} } }), users('mine')],
    ['app:user', 'library:own'],
  ],
])('only warns when %s', async (_, imports, keys) => {
  expect(await boot(imports())).toEqual({
    warnings: [expect.stringMatching(/global more than once.*isGlobal: false/)],
    keys,
  });
});

it('says nothing once the fix is made', async () => {
  expect(await boot([library({ isGlobal: false }), root('app:'), users()])).toEqual({
    warnings: [],
    keys: ['app:user', 'library:own'],
  });
});
